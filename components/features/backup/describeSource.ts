// Apart from source.ts, because the program needs only this, and would load the driver with the rest.
import { describeStorage } from "./storage";
import type { Source } from "./task";
import { formatMoment } from "./time";

export function describeSource({ storage, moment, backup }: Source): string {
  const what = moment ? `every write before ${formatMoment(moment)}` : backup ? `backup ${backup}` : "the latest point";
  return `${what} from ${describeStorage(storage)}`;
}
