// The thread in which every machine runs. Any failure ends it: after a panic, the wasm's memory cannot be trusted.
import { parentPort } from 'node:worker_threads';
import { Machine } from './machine.ts';
import type { MachineCall } from './crypto-thread.ts';

const machines = new Map<number, Machine>();

async function carryOut({ id, machineId, method, values }: MachineCall): Promise<void> {
  const machine = machines.get(machineId) ?? new Machine(String(machineId));
  if (method === 'close') machines.delete(machineId);
  else machines.set(machineId, machine);
  const result = await (machine[method] as (...given: unknown[]) => unknown).apply(machine, [...values]);
  parentPort?.postMessage({ id, result });
}

parentPort?.on('message', (order: MachineCall) => void carryOut(order));
