import type { Gateway } from './gateway.ts';

const PATIENCE_MS = 5000;

/** A `file` argument as the webhook carries it. The name, type and size are what its sender claims. */
export interface AttachmentFields {
  readonly name: string;
  readonly mimetype: string;
  readonly size: number | null;
  readonly url: string;
}

/** The value of a `file` argument. Each read fetches it from the gateway, decrypted. */
export class Attachment implements AttachmentFields {
  readonly name: string;
  readonly mimetype: string;
  readonly size: number | null;
  readonly url: string;
  // Truly private, so that an attachment can be logged, compared or kept as plain data.
  readonly #gateway: Gateway;

  constructor({ name, mimetype, size, url }: AttachmentFields, gateway: Gateway) {
    this.name = name;
    this.mimetype = mimetype;
    this.size = size;
    this.url = url;
    this.#gateway = gateway;
  }

  async bytes(): Promise<Uint8Array> {
    return new Uint8Array(await (await this.fetch()).arrayBuffer());
  }

  /** Reads it as UTF-8. */
  async text(): Promise<string> {
    return (await this.fetch()).text();
  }

  /** For a file that should not be held whole. */
  async stream(): Promise<ReadableStream<Uint8Array>> {
    return (await this.fetch()).body ?? new Blob([]).stream();
  }

  private fetch(): Promise<Response> {
    return this.#gateway({ method: 'GET', path: this.url, patienceMs: PATIENCE_MS });
  }
}
