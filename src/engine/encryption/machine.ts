import * as olm from '@matrix-org/matrix-sdk-crypto-wasm';
import type { KeyRequest, KeySync } from '../../matrix/keys.ts';
import type { RoomEvent } from '../../model/event.ts';
import { asObject, asString, isObject, parseJson, type JsonObject } from '../../support/json.ts';
import { valueAt } from '../../support/paths.ts';
import { IndexedDbRecords, type RecordChanges } from './indexeddb-records.ts';

export type Decryption =
  | { readonly kind: 'read'; readonly type: string; readonly content: JsonObject }
  /** `waiting` may still come right; `refused` will not. */
  | { readonly kind: 'waiting' | 'refused'; readonly cause: string };

/** Who may read a room, and how long one of its sessions may last. */
export interface Recipients {
  readonly userIds: readonly string[];
  readonly historyVisibility: string;
  readonly rotationMs: number;
  readonly rotationMessages: number;
}

const TYPES = {
  upload: olm.RequestType.KeysUpload,
  query: olm.RequestType.KeysQuery,
  claim: olm.RequestType.KeysClaim,
  'to-device': olm.RequestType.ToDevice,
  signatures: olm.RequestType.SignatureUpload,
} as const;

const VISIBILITIES = new Map([
  ['invited', olm.HistoryVisibility.Invited],
  ['shared', olm.HistoryVisibility.Shared],
  ['world_readable', olm.HistoryVisibility.WorldReadable],
]);

const WRONG_SENDER = "The session that encrypted it was not made by one of the sender's devices.";

function toRequests(request: olm.OutgoingRequest | null | undefined): KeyRequest[] {
  const kind = (Object.keys(TYPES) as (keyof typeof TYPES)[]).find((name) => TYPES[name] === request?.type);
  if (!request || !kind) return [];
  const eventType = request instanceof olm.ToDeviceRequest ? request.event_type : undefined;
  return [{ kind, id: request.id, body: request.body, eventType }];
}

/** One member whose ID the library refuses must not silence the room. */
function toUserIds(ids: readonly string[]): olm.UserId[] {
  return ids.flatMap((id) => {
    try {
      return new olm.UserId(id);
    } catch {
      return [];
    }
  });
}

function explainFailure({ code, withheldCode }: olm.MegolmDecryptionError): Decryption {
  // m.no_olm says only that the first try at sending the key failed.
  if (withheldCode && withheldCode !== 'm.no_olm')
    return {
      kind: 'refused',
      cause: `The sender's client has withheld the key (${withheldCode.slice(0, 40)}).`,
    };
  switch (code) {
    case olm.DecryptionErrorCode.MissingRoomKey:
      return { kind: 'waiting', cause: "The sender's client has not sent the key." };
    case olm.DecryptionErrorCode.UnknownMessageIndex:
      return { kind: 'refused', cause: 'The key that was sent opens only later messages.' };
    case olm.DecryptionErrorCode.MismatchedSender:
    case olm.DecryptionErrorCode.MismatchedIdentityKeys:
      return { kind: 'refused', cause: WRONG_SENDER };
    default:
      return { kind: 'refused', cause: 'It is damaged, or uses an unknown algorithm.' };
  }
}

/** One device's cryptography, as plain data in and out. It lives in the worker, and does no I/O. */
export class Machine {
  private readonly records: IndexedDbRecords;
  private inner!: olm.OlmMachine;

  constructor(name: string) {
    this.records = new IndexedDbRecords(`${name}/`);
  }

  /**
   * With no records, this makes a new device. So it does for a successor, which keeps of the records only the keys
   * to what it has been sent and the account's cross-signing keys. Returns the device's fingerprint.
   */
  async open(
    userId: string,
    deviceId: string,
    records: readonly string[],
    isSuccessor = false,
  ): Promise<string> {
    await this.records.restore(
      records,
      ({ store, key }) =>
        !isSuccessor || store.startsWith('inbound_group_sessions') || key === 'private_identity',
    );
    const [user, device] = [new olm.UserId(userId), new olm.DeviceId(deviceId)];
    this.inner = await olm.OlmMachine.initialize(user, device, this.records.prefix);
    // Both are only for a user's other devices, and a bot has none.
    this.inner.roomKeyRequestsEnabled = this.inner.roomKeyForwardingEnabled = false;
    return this.inner.identityKeys.ed25519.toBase64();
  }

  close(): Promise<void> {
    (this.inner as olm.OlmMachine | undefined)?.close();
    return this.records.discard();
  }

  takeChanges(): Promise<RecordChanges> {
    return this.records.takeChanges();
  }

  async requests(): Promise<KeyRequest[]> {
    return (await this.inner.outgoingRequests()).flatMap(toRequests);
  }

  async markSent({ id, kind }: KeyRequest, response: string): Promise<void> {
    if (id && kind !== 'signing-keys') await this.inner.markRequestAsSent(id, TYPES[kind], response);
  }

  /**
   * The requests that publish the cross-signing keys, which are made if need be, and the device, in this order.
   * There are none if that would replace the master key `toKeep`.
   */
  async crossSign(toKeep?: string): Promise<KeyRequest[]> {
    if (toKeep !== undefined && !(await this.inner.crossSigningStatus()).hasMaster) return [];
    const made = await this.inner.bootstrapCrossSigning(false);
    if (
      toKeep !== undefined &&
      valueAt(parseJson(made.uploadSigningKeysRequest.body), ['master_key', 'keys', toKeep]) === undefined
    )
      return [];
    return [
      ...toRequests(made.uploadKeysRequest as olm.KeysUploadRequest | undefined),
      { kind: 'signing-keys', body: made.uploadSigningKeysRequest.body },
      ...toRequests(made.uploadSignaturesRequest),
    ];
  }

  async receive({ toDevice, changed, left, keyCounts, fallbackKeys, departures }: KeySync): Promise<void> {
    // By itself the library starts a new session only if the one who left was given the key. But whoever came and
    // went between two messages may have got it from another member.
    for (const roomId of departures) await this.inner.invalidateGroupSession(new olm.RoomId(roomId));
    await this.inner.receiveSyncChanges(
      JSON.stringify(toDevice),
      new olm.DeviceLists(toUserIds(changed), toUserIds(left)),
      new Map(Object.entries(keyCounts)),
      fallbackKeys && new Set(fallbackKeys),
    );
  }

  /** Follows these users' devices from now on, and asks for them afresh. */
  async track(userIds: readonly string[]): Promise<void> {
    await this.inner.updateTrackedUsers(toUserIds(userIds));
    await this.inner.receiveSyncChangesMsc4186('[]', new olm.DeviceLists(toUserIds(userIds)), new Map());
  }

  async claim(userIds: readonly string[]): Promise<KeyRequest[]> {
    return toRequests(await this.inner.getMissingSessions(toUserIds(userIds)));
  }

  /** Starts a new session if the old one has expired or someone has left. It must come before each `encrypt`. */
  async share(roomId: string, audience: Recipients): Promise<KeyRequest[]> {
    const settings = new olm.EncryptionSettings();
    settings.historyVisibility = VISIBILITIES.get(audience.historyVisibility) ?? olm.HistoryVisibility.Joined;
    settings.rotationPeriod = BigInt(audience.rotationMs) * 1000n;
    settings.rotationPeriodMessages = BigInt(audience.rotationMessages);
    settings.sharingStrategy = olm.CollectStrategy.allDevices();
    const requests = await this.inner.shareRoomKey(
      new olm.RoomId(roomId),
      toUserIds(audience.userIds),
      settings,
    );
    return requests.flatMap(toRequests);
  }

  async encrypt(roomId: string, type: string, content: string): Promise<JsonObject> {
    return asObject(JSON.parse(await this.inner.encryptRoomEvent(new olm.RoomId(roomId), type, content)));
  }

  encryptFile(bytes: Uint8Array): { bytes: Uint8Array; keys: JsonObject } {
    const { encryptedData, mediaEncryptionInfo = '' } = olm.Attachment.encrypt(bytes);
    return { bytes: encryptedData, keys: asObject(JSON.parse(mediaEncryptionInfo)) };
  }

  async decrypt(event: RoomEvent): Promise<Decryption> {
    const settings = new olm.DecryptionSettings(olm.TrustRequirement.Untrusted);
    let decrypted: olm.DecryptedRoomEvent;
    try {
      decrypted = await this.inner.decryptRoomEvent(
        JSON.stringify(event),
        new olm.RoomId(event.room_id),
        settings,
      );
    } catch (error) {
      if (error instanceof olm.MegolmDecryptionError) return explainFailure(error);
      if (error instanceof WebAssembly.RuntimeError) throw error;
      return { kind: 'refused', cause: 'It is not a well-formed encrypted event.' };
    }
    const { code } = decrypted.shieldState(true);
    if (
      code === olm.ShieldStateCode.MismatchedSender ||
      code === olm.ShieldStateCode.AuthenticityNotGuaranteed
    )
      return { kind: 'refused', cause: WRONG_SENDER };
    const isOwn = (await this.inner.getUserDevices(new olm.UserId(event.sender)))
      .devices()
      .some(
        (device) =>
          device.curve25519Key?.toBase64() === decrypted.senderCurve25519Key &&
          device.ed25519Key?.toBase64() === decrypted.senderClaimedEd25519Key,
      );
    // The device may be so new that its server has not told ours of it yet.
    if (!isOwn) return { kind: 'waiting', cause: WRONG_SENDER };
    const { type, content } = asObject(parseJson(decrypted.event));
    return { kind: 'read', type: asString(type) ?? '', content: isObject(content) ? content : {} };
  }
}
