import { Type } from "@sinclair/typebox";
import { object, text } from "./fields";

const { Optional } = Type;

export const queryControlFields = {
  indexFilters: Optional(Type.Array(object({ namespace: text(), query: text(), indexes: Type.Array(text()) }))),
};
