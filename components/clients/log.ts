// Where lines for the user go: to the terminal, or in a provider to Pulumi's log.
/* eslint-disable no-console -- the one place that prints */
export interface Log {
  info(line: string): void;
  warn(message: string): void;
}

let log: Log = {
  info: (line) => console.log(line),
  warn: (message) => console.warn(`warning: ${message}`),
};

export function logTo(next: Log): void {
  log = next;
}

export function say(line: string): void {
  log.info(line);
}

export function warn(message: string): void {
  log.warn(message);
}
