/** The names of a class's methods, with those that it inherits. */
export function methodsOf({ prototype }: { prototype: object }): string[] {
  if (prototype === Object.prototype) return [];
  const own = Object.getOwnPropertyNames(prototype).filter((name) => name !== 'constructor');
  return [...own, ...methodsOf({ prototype: Object.getPrototypeOf(prototype) })];
}
