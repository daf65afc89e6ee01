/** A promise to the user was broken. */
export class Harm extends Error {}
