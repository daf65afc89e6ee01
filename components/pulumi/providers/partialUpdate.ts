/** A failure after which Pulumi must store these outputs, and call `update` again on the next run. */
export class PartialUpdate extends Error {
  constructor(
    message: string,
    readonly state: { readonly id: string; readonly properties: object },
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}
