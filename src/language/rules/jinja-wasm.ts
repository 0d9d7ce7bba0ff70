import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { compileFunction } from 'node:vm';
import type { Environment } from 'minijinja-js';
import { LIMITS } from '../../support/limits.ts';

// minijinja-js has one WebAssembly instance, whose memory can grow to 4 GB and which is broken for good once it
// is stopped halfway. So its loader is run here, as often as a fresh instance is needed, on a capped module.

declare const WebAssembly: { Module: new (bytes: Uint8Array) => object; Instance: unknown };

const MEMORY_SECTION = 5;
const PAGE_BYTES = 65_536;

function readNumber(bytes: Uint8Array, start: number): [value: number, end: number] {
  let value = 0;
  for (let at = start; ; at++) {
    const byte = bytes[at] ?? 0;
    value += (byte & 0x7f) * 128 ** (at - start);
    if (byte < 0x80) return [value, at + 1];
  }
}

/** The format allows padding, so each number is written in three bytes. */
function writeNumber(value: number): number[] {
  return [(value & 0x7f) | 0x80, ((value >> 7) & 0x7f) | 0x80, value >> 14];
}

/** Rewrites the declaration of the module's one memory, so that it has a maximum. */
function withMemoryCap(bytes: Buffer): Buffer {
  for (let at = 8; at < bytes.length;) {
    const [size, start] = readNumber(bytes, at + 1);
    if (bytes[at] === MEMORY_SECTION) {
      const [initial] = readNumber(bytes, start + 2);
      const memories = [1, 1, ...writeNumber(initial), ...writeNumber(LIMITS.templateBytes / PAGE_BYTES)];
      const section = Buffer.from([MEMORY_SECTION, memories.length, ...memories]);
      return Buffer.concat([bytes.subarray(0, at), section, bytes.subarray(start + size)]);
    }
    at = start + size;
  }
  throw new Error('minijinja-js declares no memory of its own');
}

function prepare(): () => Environment {
  const require = createRequire(import.meta.url);
  const loader = require.resolve('minijinja-js');
  const folder = dirname(loader);
  const capped = new WebAssembly.Module(withMemoryCap(readFileSync(join(folder, 'minijinja_js_bg.wasm'))));
  const load = compileFunction(readFileSync(loader, 'utf8'), [
    'module',
    'require',
    '__dirname',
    'WebAssembly',
  ]) as (...parts: unknown[]) => void;
  const standIn = {
    Module: function (): object {
      return capped;
    },
    Instance: WebAssembly.Instance,
  };
  return () => {
    const module = { exports: {} as { Environment: typeof Environment } };
    load(module, require, folder, standIn);
    return new module.exports.Environment();
  };
}

let create: (() => Environment) | undefined;

/** An environment in an instance of its own. */
export function newEnvironment(): Environment {
  return (create ??= prepare())();
}
