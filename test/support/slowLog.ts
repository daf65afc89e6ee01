/** A slow operation as mongod logs it. */
export const slowLine = (command, attr = {}, rest = {}) =>
  JSON.stringify({
    t: { $date: "2026-03-01T10:00:00.000+00:00" },
    ...{ s: "I", c: "COMMAND", id: 51803, ctx: "conn7", msg: "Slow query" },
    attr: {
      ...{ type: "command", ns: "shop.orders", command, planSummary: "COLLSCAN" },
      ...{ docsExamined: 5000, nreturned: 5, durationMillis: 200, ...attr },
    },
    ...rest,
  });
