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

/** The inside of fake-indexeddb, through which every write goes. */
interface RawStore {
  storeRecord(...given: unknown[]): IDBValidKey;
  deleteRecord(key: IDBValidKey | IDBKeyRange, ...rest: unknown[]): void;
  clear(...given: unknown[]): void;
}
interface RawDatabase {
  transactions: { _state: string }[];
  readonly rawObjectStores: ReadonlyMap<string, RawStore>;
}

const rawOf = (connection: IDBDatabase): RawDatabase =>
  (connection as unknown as { _rawDatabase: RawDatabase })._rawDatabase;

// eslint-disable-next-line @typescript-eslint/unbound-method -- It is called with its own `this` below.
const { transaction } = IDBDatabase.prototype;
IDBDatabase.prototype.transaction = function (this: IDBDatabase, ...given: Parameters<typeof transaction>) {
  // This IndexedDB keeps every transaction for ever, and goes through them all for each new one.
  const raw = rawOf(this);
  raw.transactions = raw.transactions.filter(({ _state }) => _state !== 'finished');
  return transaction.apply(this, given);
};

/** Reports each write to a store, with its key if it has just one. */
function watch(store: RawStore, onWrite: (key?: IDBValidKey) => void): void {
  const [put, remove, clear] = [
    store.storeRecord.bind(store),
    store.deleteRecord.bind(store),
    store.clear.bind(store),
  ];
  store.storeRecord = (...given) => {
    const key = put(...given);
    onWrite(key);
    return key;
  };
  store.deleteRecord = (key, ...rest) => (
    onWrite(key instanceof IDBKeyRange ? undefined : key),
    remove(key, ...rest)
  );
  store.clear = (...given) => (onWrite(), clear(...given));
}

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
export class IndexedDbRecords {
  /** The digest of each record as it was last reported, by its store. */
  private readonly known = new Map<string, Map<string, string>>();
  /** The keys that have been written to since, by their store. So a save costs the same however many there are. */
  private readonly written = new Map<string, IDBValidKey[] | 'all'>();
  private readonly connections = new Map<string, IDBDatabase>();

  constructor(readonly prefix: string) {}

  /** Entries that `keeps` turns down are left out, and so are reported as removed. */
  async restore(values: readonly string[], keeps: (entry: Entry) => boolean = () => true): Promise<void> {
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
            if (
              record.kind === 'entry' &&
              record.database === database &&
              record.store === name &&
              keeps(record)
            )
              store.put(record.value, store.keyPath === null ? record.key : undefined);
          }
        }
      };
      (await resultOf(opening)).close();
    }
  }

  /** What has changed since the last call. The first call compares everything, as opening may have migrated it. */
  async takeChanges(): Promise<RecordChanges> {
    const all: RecordChanges[] = [];
    if (this.connections.size === 0) {
      await this.connect();
      const groups = [...this.connections].flatMap(([database, { objectStoreNames }]) => [
        database,
        ...[...objectStoreNames].map((store) => `${database} ${store}`),
      ]);
      for (const group of this.known.keys()) if (!groups.includes(group)) all.push(this.compare(group, []));
      for (const [database, connection] of this.connections)
        all.push(this.compare(database, [schemaOf(connection, database)]));
    }
    for (const [database, connection] of this.connections) {
      for (const store of connection.objectStoreNames) {
        const group = `${database} ${store}`;
        const written = this.written.get(group);
        if (!written) continue;
        this.written.delete(group);
        const source = connection.transaction(store).objectStore(store);
        const [keys, values] = await (written === 'all'
          ? Promise.all([resultOf(source.getAllKeys()), resultOf<unknown[]>(source.getAll())])
          : Promise.all([
              Promise.resolve(written),
              Promise.all(written.map((key) => resultOf<unknown>(source.get(key)))),
            ]));
        const entries = keys.map((key, i): Entry => ({
          kind: 'entry',
          database,
          store,
          key,
          value: values[i],
        }));
        const present = entries.filter(({ value }) => value !== undefined);
        all.push(
          this.compare(
            group,
            present,
            written === 'all' ? undefined : entries.map((entry) => placeOf(entry).name),
          ),
        );
      }
    }
    return { written: all.flatMap(({ written }) => written), removed: all.flatMap(({ removed }) => removed) };
  }

  async discard(): Promise<void> {
    for (const connection of this.connections.values()) connection.close();
    for (const name of await this.databaseNames()) indexedDB.deleteDatabase(name);
  }

  private async databaseNames(): Promise<string[]> {
    return (await indexedDB.databases()).flatMap(({ name }) => (name?.startsWith(this.prefix) ? name : []));
  }

  private async connect(): Promise<void> {
    for (const name of await this.databaseNames()) {
      const [database, connection] = [name.slice(this.prefix.length), await resultOf(indexedDB.open(name))];
      this.connections.set(database, connection);
      for (const [store, raw] of rawOf(connection).rawObjectStores) {
        const group = `${database} ${store}`;
        this.written.set(group, 'all');
        watch(raw, (key) => {
          const keys = this.written.get(group) ?? [];
          if (keys !== 'all' && key !== undefined) keys.push(key);
          this.written.set(group, key === undefined ? 'all' : keys);
        });
      }
    }
  }

  /** `records` are those that exist of the ones with these `names`, or of the whole group. */
  private compare(
    group: string,
    records: readonly (Schema | Entry)[],
    names?: readonly string[],
  ): RecordChanges {
    const known = this.known.get(group) ?? new Map<string, string>();
    this.known.set(group, known);
    const values = new Map(records.map((record) => [placeOf(record).name, encode(record)]));
    const removed = (names ?? [...known.keys()]).filter((name) => !values.has(name) && known.delete(name));
    const written = [...values].flatMap(([name, value]) =>
      known.get(name) === digest(value) ? [] : { name, value },
    );
    for (const { name, value } of written) known.set(name, digest(value));
    return { written, removed };
  }
}
