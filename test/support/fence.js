// Preloaded into a gateway that is given made-up webhook URLs: it can then reach only the test's own ports.
import { Socket } from 'node:net';

const ports = process.env.FENCE_PORTS.split(',');
const { connect } = Socket.prototype;

Socket.prototype.connect = function (...args) {
  const [first, second] = args.flat();
  const { host, port, path } = typeof first === 'object' ? first : { port: first, host: second };
  if (!path && host === '127.0.0.1' && ports.includes(String(port))) return connect.apply(this, args);
  process.nextTick(() => this.destroy(new Error('outside the fence')));
  return this;
};
