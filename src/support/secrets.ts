import {
  createCipheriv,
  createDecipheriv,
  createHash,
  createHmac,
  hkdfSync,
  randomBytes,
  timingSafeEqual,
} from 'node:crypto';

const IV_BYTES = 12;
const TAG_BYTES = 16;

export function sha256(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}

/** Compares in constant time. Hashing first hides the length too. */
export function tokensMatch(given: string, expected: string): boolean {
  return timingSafeEqual(sha256(given), sha256(expected));
}

export function randomToken(): string {
  return randomBytes(32).toString('base64url');
}

/** What is derived from one secret key, with a separate key for each use. */
class Key {
  private readonly uses: Readonly<Record<'seal' | 'callback' | 'hook', Buffer>>;
  /** Recognises the key without revealing it. */
  readonly fingerprint: string;

  constructor(secret: Buffer) {
    const derive = (use: string): Buffer => Buffer.from(hkdfSync('sha256', secret, 'botgate', use, 32));
    this.uses = { seal: derive('seal'), callback: derive('callback'), hook: derive('hook') };
    this.fingerprint = derive('fingerprint').toString('base64url');
  }

  seal(plain: string, owner: string): string {
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv('aes-256-gcm', this.uses.seal, iv).setAAD(Buffer.from(owner));
    const data = Buffer.concat([cipher.update(plain), cipher.final()]);
    return `v1.${Buffer.concat([iv, cipher.getAuthTag(), data]).toString('base64url')}`;
  }

  /** Undefined if it was not sealed with this key, for this owner. */
  open(sealed: string, owner: string): string | undefined {
    const bytes = Buffer.from(sealed.slice('v1.'.length), 'base64url');
    try {
      const decipher = createDecipheriv('aes-256-gcm', this.uses.seal, bytes.subarray(0, IV_BYTES))
        .setAAD(Buffer.from(owner))
        .setAuthTag(bytes.subarray(IV_BYTES, IV_BYTES + TAG_BYTES));
      return Buffer.concat([
        decipher.update(bytes.subarray(IV_BYTES + TAG_BYTES)),
        decipher.final(),
      ]).toString();
    } catch {
      return undefined;
    }
  }

  sign(use: 'callback' | 'hook', text: string): Buffer {
    return createHmac('sha256', this.uses[use]).update(text).digest();
  }
}

/** BOTGATE_SECRET_KEY and, while it is being changed, the key before it. Either opens, and the one in force seals. */
export class Keyring {
  private readonly keys: readonly [Key, ...Key[]];
  private inForce: Key | undefined;

  constructor(secretKey: Buffer, previous?: Buffer) {
    this.keys = [new Key(secretKey), ...(previous ? [new Key(previous)] : [])];
    this.inForce = this.keys[0];
  }

  /** That of BOTGATE_SECRET_KEY comes first. */
  get fingerprints(): [string, ...string[]] {
    const [current, ...others] = this.keys;
    return [current.fingerprint, ...others.map(({ fingerprint }) => fingerprint)];
  }

  /** The database says which key is in force. If that is none of these, nothing can be sealed. */
  putInForce(fingerprint: string | null): void {
    this.inForce = this.keys.find((key) => key.fingerprint === fingerprint);
  }

  /** Encrypts with AES-256-GCM. The result opens only for the same `owner`, so it cannot be moved to another row. */
  seal(plain: string, owner: string): string {
    if (!this.inForce)
      throw new Error('The database has a new BOTGATE_SECRET_KEY. Restart this replica with it.');
    return this.inForce.seal(plain, owner);
  }

  open(sealed: string, owner: string): string {
    for (const key of this.keys) {
      const plain = key.open(sealed, owner);
      if (plain !== undefined) return plain;
    }
    throw new Error(`A secret of ${owner} does not open with BOTGATE_SECRET_KEY.`);
  }

  /** For a value that is written back, and may have been read before the key changed. */
  reseal(sealed: string, owner: string): string {
    return this.inForce?.open(sealed, owner) === undefined
      ? this.seal(this.open(sealed, owner), owner)
      : sealed;
  }

  /** One for each key, that of BOTGATE_SECRET_KEY first. Hex gets through every sender's notation for URLs. */
  hookTokens(salt: string): string[] {
    return this.keys.map((key) => key.sign('hook', salt).toString('hex'));
  }

  /** It names its invocation, as the routes of the Matrix API do not. */
  callbackToken(invocationId: string): string {
    return `${invocationId}.${this.callbackSignature(invocationId)}`;
  }

  /** By itself, this is a callback token as the first release made them. */
  callbackSignature(invocationId: string, key = this.inForce ?? this.keys[0]): string {
    return key.sign('callback', invocationId).toString('base64url');
  }

  isCallbackToken(token: string, invocationId: string): boolean {
    return this.keys.some((key) =>
      tokensMatch(token, `${invocationId}.${this.callbackSignature(invocationId, key)}`),
    );
  }
}
