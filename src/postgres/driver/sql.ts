// A statement as plain data. Making one sends nothing: a `Connection` does that.

/** An array that says its type, and so may be null. */
export class List {
  constructor(
    readonly type: 'text[]' | 'bytea[]',
    readonly items: readonly unknown[] | null,
  ) {}
}

/**
 * Any other value is sent as text, and the statement casts it. So no round trip is spent on asking for a parameter's
 * type, and a pool's own serializers make no difference.
 */
export type Parameter = string | null | List;

type Value = string | number | boolean | Date | null | undefined | List | readonly (string | number)[] | Statement;

/** A whole statement, or a part of one. */
export class Statement {
  frequent = false;

  constructor(
    readonly parts: readonly string[],
    readonly values: readonly Value[],
  ) {}
}

export function sql(parts: TemplateStringsArray, ...values: Value[]): Statement {
  return new Statement(parts, values);
}

/** Marks a statement as worth preparing. Its plan is then kept, so it must not depend on the size of a table. */
export function frequent(statement: Statement): Statement {
  statement.frequent = true;
  return statement;
}

export const texts = (items: readonly unknown[] | null): List => new List('text[]', items);

/** One column of many rows, or null if no row has a value for it. */
export function column<T, V>(rows: readonly T[], pick: (row: T) => V): (NonNullable<V> | null)[] | null {
  return rows.some((row) => (pick(row) ?? null) !== null) ? rows.map((row) => pick(row) ?? null) : null;
}

function parameterOf(value: Exclude<Value, Statement>): Parameter {
  if (value === null || value === undefined) return null;
  if (typeof value !== 'object') return String(value);
  if (value instanceof Date) return value.toISOString();
  return value instanceof List ? value : texts(value);
}

/** The statement's text. `place` is given each parameter in turn, and returns what stands for it there. */
export function render({ parts, values }: Statement, place: (parameter: Parameter) => string): string {
  let text = parts[0] as string;
  for (let index = 0; index < values.length; index++) {
    const value = values[index];
    text += (value instanceof Statement ? render(value, place) : place(parameterOf(value))) + parts[index + 1];
  }
  return text;
}
