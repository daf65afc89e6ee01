export const EXIT = {
  fine: 0,
  /** The command ran, and its answer is bad news: a finding, or a write that was not acknowledged. */
  trouble: 2,
  /** The command could not do its work. */
  failed: 1,
} as const;
