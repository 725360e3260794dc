export { client } from './client.js';
export { connect } from './connect.js';
export { apiHandler, consumerHandler, migrateHandler, tickHandler } from './handlers.js';
export type { Manifest } from './manifest.js';
