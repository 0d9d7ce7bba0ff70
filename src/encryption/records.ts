/// <reference lib="dom" />
/// <reference lib="dom.iterable" />
/// <reference lib="dom.asynciterable" />
import { createHash } from 'node:crypto';
import { deserialize, serialize } from 'node:v8';
import 'fake-indexeddb/auto';

// The crypto library keeps its state in IndexedDB. Here that is in memory, and is mirrored record by record.

/** Values are base64 of V8's serialisation, which later versions of Node go on reading. */
export interface RecordChanges {
  readonly written: readonly { readonly name: string; readonly value: string }[];
  readonly removed: readonly string[];
}

type Shape = Pick<IDBIndex, 'name' | 'keyPath'>;
interface Schema {
  readonly kind: 'schema';
  readonly database: string;
  readonly version: number;
  readonly stores: readonly (Pick<IDBObjectStore, 'name' | 'keyPath' | 'autoIncrement'> & {
    readonly indexes: readonly (Shape & Pick<IDBIndex, 'unique' | 'multiEntry'>)[];
  })[];
}
interface Entry {
  readonly kind: 'entry';
  readonly database: string;
  readonly store: string;
  readonly key: IDBValidKey;
  readonly value: unknown;
}

/** The stores that may have been written to, by the full name of their database. */
const touched = new Map<string, Set<string>>();

// eslint-disable-next-line @typescript-eslint/unbound-method -- It is called with its own `this` below.
const { transaction } = IDBDatabase.prototype;
IDBDatabase.prototype.transaction = function (this: IDBDatabase, ...given: Parameters<typeof transaction>) {
  // This IndexedDB keeps every transaction for ever, and goes through them all for each new one.
  const { _rawDatabase: raw } = this as unknown as { _rawDatabase: { transactions: { _state: string }[] } };
  raw.transactions = raw.transactions.filter(({ _state }) => _state !== 'finished');
  const started = transaction.apply(this, given);
  if (started.mode === 'readwrite')
    for (const store of started.objectStoreNames) touched.get(this.name)?.add(store);
  return started;
};

function resultOf<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error ?? new Error('IndexedDB failed'));
  });
}

const digest = (text: string): string => createHash('sha256').update(text).digest('base64url');
const encode = (record: Schema | Entry): string => serialize(record).toString('base64');

/** Where a record belongs. The name reveals nothing of its key. */
function placeOf(record: Schema | Entry): { group: string; name: string } {
  const group = record.kind === 'schema' ? record.database : `${record.database} ${record.store}`;
  return { group, name: digest(`${group} ${record.kind === 'schema' ? '' : JSON.stringify(record.key)}`) };
}

function schemaOf(connection: IDBDatabase, database: string): Schema {
  const stores = [...connection.objectStoreNames].map((name) => {
    const store = connection.transaction(name).objectStore(name);
    const indexes = [...store.indexNames].map((indexName) => {
      const { keyPath, unique, multiEntry } = store.index(indexName);
      return { name: indexName, keyPath, unique, multiEntry };
    });
    return { name, keyPath: store.keyPath, autoIncrement: store.autoIncrement, indexes };
  });
  return { kind: 'schema', database, version: connection.version, stores };
}

/** The databases whose names begin with one prefix. */
export class Records {
  /** The digest of each record as it was last reported, by its store. */
  private readonly known = new Map<string, Map<string, string>>();
  private readonly connections = new Map<string, IDBDatabase>();

  constructor(readonly prefix: string) {}

  async restore(values: readonly string[]): Promise<void> {
    const records = values.map((value) => {
      const record = deserialize(Buffer.from(value, 'base64')) as Schema | Entry;
      const { group, name } = placeOf(record);
      this.known.set(group, (this.known.get(group) ?? new Map<string, string>()).set(name, digest(value)));
      return record;
    });
    for (const { database, version, stores } of records.filter((record) => record.kind === 'schema')) {
      const opening = indexedDB.open(this.prefix + database, version);
      opening.onupgradeneeded = () => {
        for (const { name, indexes, ...options } of stores) {
          const store = opening.result.createObjectStore(name, options);
          for (const index of indexes) store.createIndex(index.name, index.keyPath, index);
          for (const record of records) {
            if (record.kind === 'entry' && record.database === database && record.store === name)
              store.put(record.value, store.keyPath === null ? record.key : undefined);
          }
        }
      };
      (await resultOf(opening)).close();
    }
  }

  /** What has changed since the last call. The first call compares everything, as opening may have migrated it. */
  async takeChanges(): Promise<RecordChanges> {
    const groups = new Map<string, (Schema | Entry)[]>();
    if (this.connections.size === 0) {
      for (const group of this.known.keys()) groups.set(group, []);
      await this.connect();
      for (const [database, connection] of this.connections)
        groups.set(database, [schemaOf(connection, database)]);
    }
    for (const [database, connection] of this.connections) {
      const stores = [...(touched.get(connection.name) ?? connection.objectStoreNames)];
      touched.set(connection.name, new Set());
      for (const store of stores) {
        const source = connection.transaction(store).objectStore(store);
        const [keys, values] = await Promise.all([
          resultOf(source.getAllKeys()),
          resultOf<unknown[]>(source.getAll()),
        ]);
        const entries = keys.map((key, i): Entry => ({
          kind: 'entry',
          database,
          store,
          key,
          value: values[i],
        }));
        groups.set(`${database} ${store}`, entries);
      }
    }
    const all = [...groups].map(([group, records]) => this.compare(group, records));
    return { written: all.flatMap(({ written }) => written), removed: all.flatMap(({ removed }) => removed) };
  }

  async discard(): Promise<void> {
    for (const connection of this.connections.values()) connection.close();
    for (const name of await this.databaseNames()) {
      touched.delete(name);
      indexedDB.deleteDatabase(name);
    }
  }

  private async databaseNames(): Promise<string[]> {
    return (await indexedDB.databases()).flatMap(({ name }) => (name?.startsWith(this.prefix) ? name : []));
  }

  private async connect(): Promise<void> {
    for (const name of await this.databaseNames())
      this.connections.set(name.slice(this.prefix.length), await resultOf(indexedDB.open(name)));
  }

  private compare(group: string, records: readonly (Schema | Entry)[]): RecordChanges {
    const old = this.known.get(group) ?? new Map<string, string>();
    const encoded = records.map((record) => ({ name: placeOf(record).name, value: encode(record) }));
    const now = new Map(encoded.map(({ name, value }) => [name, digest(value)]));
    this.known.set(group, now);
    return {
      written: encoded.filter(({ name }) => old.get(name) !== now.get(name)),
      removed: [...old.keys()].filter((name) => !now.has(name)),
    };
  }
}
