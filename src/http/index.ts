export { type HttpApp, type HttpAppOptions, httpApp } from './mount.js';
