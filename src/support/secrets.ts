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

/** Everything that is derived from BOTGATE_SECRET_KEY, with a separate key for each use. */
export class Keyring {
  private readonly sealKey: Buffer;
  private readonly callbackKey: Buffer;
  private readonly hookKey: Buffer;
  /** Recognises the key without revealing it. */
  readonly fingerprint: string;

  constructor(secretKey: Buffer) {
    const derive = (use: string): Buffer => Buffer.from(hkdfSync('sha256', secretKey, 'botgate', use, 32));
    this.sealKey = derive('seal');
    this.callbackKey = derive('callback');
    this.hookKey = derive('hook');
    this.fingerprint = derive('fingerprint').toString('base64url');
  }

  /** Encrypts with AES-256-GCM. The result opens only for the same `owner`, so it cannot be moved to another row. */
  seal(plain: string, owner: string): string {
    const iv = randomBytes(IV_BYTES);
    const cipher = createCipheriv('aes-256-gcm', this.sealKey, iv).setAAD(Buffer.from(owner));
    const data = Buffer.concat([cipher.update(plain), cipher.final()]);
    return `v1.${Buffer.concat([iv, cipher.getAuthTag(), data]).toString('base64url')}`;
  }

  open(sealed: string, owner: string): string {
    const bytes = Buffer.from(sealed.slice('v1.'.length), 'base64url');
    const decipher = createDecipheriv('aes-256-gcm', this.sealKey, bytes.subarray(0, IV_BYTES))
      .setAAD(Buffer.from(owner))
      .setAuthTag(bytes.subarray(IV_BYTES, IV_BYTES + TAG_BYTES));
    return Buffer.concat([
      decipher.update(bytes.subarray(IV_BYTES + TAG_BYTES)),
      decipher.final(),
    ]).toString();
  }

  /** In hex, which every sender's notation for URLs lets through. */
  hookToken(salt: string): string {
    return createHmac('sha256', this.hookKey).update(salt).digest('hex');
  }

  /** It names its invocation, as the routes of the Matrix API do not. */
  callbackToken(invocationId: string): string {
    return `${invocationId}.${this.callbackSignature(invocationId)}`;
  }

  /** By itself, this is a callback token as the first release made them. */
  callbackSignature(invocationId: string): string {
    return createHmac('sha256', this.callbackKey).update(invocationId).digest('base64url');
  }
}
