import { KEY_STATUSES, type KeyRotation } from '../../engine/key-rotation.ts';
import { operation, type Operation } from '../operation.ts';
import { keyView } from '../responses.ts';

export function keyOperations(rotation: KeyRotation): Operation[] {
  return [
    operation({
      id: 'getKey',
      route: 'GET /key',
      summary: 'Say how far a change of the secret key has come',
      result: keyView,
      handle: () => ({ status: rotation.status, detail: KEY_STATUSES[rotation.status] }),
    }),
  ];
}
