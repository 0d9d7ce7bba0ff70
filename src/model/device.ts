export interface DeviceState {
  readonly deviceId: string;
  readonly isPublished?: boolean;
  /** Everything up to this sync token is in the records. */
  readonly since?: string;
  /** Sealed. Only where the homeserver gives appservices no devices, so that the bot had to log in. */
  readonly accessToken?: string;
  /** How many turns have used up keys. The homeserver holds a copy, which a restored backup falls short of. */
  readonly uses?: number;
  /** The records are still those of the device that this one replaces, and it takes over some of them. */
  readonly isSuccessor?: boolean;
  /** An operator has asked for this device, so it may replace the account's cross-signing keys. */
  readonly isReset?: boolean;
}
