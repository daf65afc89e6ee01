// Stores pizza orders and reports on them. It knows the database only by MONGODB_URI, and with TLS, MONGODB_CA_FILE.
const { MongoClient } = require("mongodb");

const ORDERS = [
  { _id: 1, name: "Pepperoni", size: "small", price: 19, quantity: 10 },
  { _id: 2, name: "Pepperoni", size: "medium", price: 20, quantity: 20 },
  { _id: 3, name: "Pepperoni", size: "large", price: 21, quantity: 30 },
  { _id: 4, name: "Cheese", size: "small", price: 12, quantity: 15 },
  { _id: 5, name: "Cheese", size: "medium", price: 13, quantity: 50 },
  { _id: 6, name: "Cheese", size: "large", price: 14, quantity: 10 },
  { _id: 7, name: "Vegan", size: "small", price: 17, quantity: 10 },
  { _id: 8, name: "Vegan", size: "medium", price: 18, quantity: 10 },
];

const TOTALS_BY_PIZZA = [
  {
    $group: {
      _id: "$name",
      quantity: { $sum: "$quantity" },
      revenue: { $sum: { $multiply: ["$price", "$quantity"] } },
    },
  },
  { $sort: { revenue: -1 } },
];

async function storeAndReport(orders) {
  // Upserts by id, so that a second run adds nothing.
  const { upsertedCount } = await orders.bulkWrite(
    ORDERS.map((order) => ({ replaceOne: { filter: { _id: order._id }, replacement: order, upsert: true } })),
  );
  console.log(`Stored ${ORDERS.length} orders in ${orders.namespace} (${upsertedCount} new)`);

  for await (const { _id: name, quantity, revenue } of orders.aggregate(TOTALS_BY_PIZZA)) {
    console.log(`${name}: ${quantity} pizzas, $${revenue}`);
  }

  const sizes = await orders.distinct("size");
  console.log(`Sizes: ${sizes.sort().join(", ")}`);
}

async function main({ MONGODB_URI, MONGODB_CA_FILE }) {
  if (!MONGODB_URI) throw new Error("set MONGODB_URI to the stack's mongodbUri output");
  const client = new MongoClient(MONGODB_URI, MONGODB_CA_FILE ? { tls: true, tlsCAFile: MONGODB_CA_FILE } : {});
  try {
    await storeAndReport(client.db().collection("orders"));
  } finally {
    await client.close();
  }
}

main(process.env).catch((error) => {
  console.error(`orders: ${error.message}`);
  process.exitCode = 1;
});
