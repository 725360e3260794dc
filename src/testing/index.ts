export { type BacktestAlert, backtest } from './backtest.js';
export { type RunInfo, type Sandbox, type SandboxOptions, sandbox } from './sandbox.js';
