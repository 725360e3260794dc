// Makes one measurement in a process of its own: child.ts CONTENDER MEASURE URL [ARGUMENTS...]
const [contender, measure = '', ...rest] = process.argv.slice(2);
const value: number = await (await import(`./contenders/${contender}.ts`))[measure](...rest);
process.stdout.write(`\n${value}\n`, () => process.exit());
