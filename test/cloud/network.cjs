// Loaded into each function's process. It stands in for DNS: the name `db.test` leads to this instance's proxy.
const net = require('node:net');

const { connect } = net;
const proxy = { host: '127.0.0.1', port: Number(process.env.CLOUD_DATABASE_PORT) };

net.connect = (to, ...rest) => connect(to?.host === 'db.test' ? { ...to, ...proxy } : to, ...rest);
