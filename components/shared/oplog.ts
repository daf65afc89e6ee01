/** The stack key `oplog`. It keeps this form in the resource's inputs, the runtime Secret, the plan and the step. */
export interface OplogSettings {
  readonly sizeMB?: number;
  readonly minRetentionHours?: number;
}
