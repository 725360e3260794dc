import semver from 'semver';
import manifest from '../../package.json' with { type: 'json' };

/** The AWS SDK's clients that Pushpop uses and all under them, each with the versions that a lock file has of it. */
export function sdkTree({ packages }) {
  const names = new Set(Object.keys(manifest.dependencies).filter((name) => name.startsWith('@aws-sdk/client-')));
  const tree = {};
  for (const name of names) {
    const copies = Object.keys(packages).filter((path) => path.endsWith(`node_modules/${name}`) && !packages[path].dev);
    tree[name] = copies.map((path) => packages[path].version).join(' and ');
    for (const path of copies) for (const under of Object.keys(packages[path].dependencies ?? {})) names.add(under);
  }
  return tree;
}

/** Those of a lock file's entries that refuse the oldest Node that Pushpop promises. */
export function tooNew(entries) {
  const oldest = semver.minVersion(manifest.engines.node);
  return entries
    .filter(([, { engines }]) => engines?.node && !semver.satisfies(oldest, engines.node))
    .map(([path, { engines }]) => `${path} needs Node ${engines.node}`);
}
