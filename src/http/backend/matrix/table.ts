import type { Permission } from '../../../engine/bots/permissions.ts';

/** How a route is served. Each is a method of `MatrixHandlers`. */
export type Handling =
  | 'whoami'
  | 'joinedRooms'
  | 'read'
  | 'readEvents'
  | 'signal'
  | 'write'
  | 'send'
  | 'redact'
  | 'putState'
  | 'moderate'
  | 'leave'
  | 'join'
  | 'createRoom'
  | 'mediaConfig'
  | 'upload'
  | 'download';

/**
 * In a path, `:room` must be a room that the token reaches, and `:self` the bot itself. `query` names all the
 * parameters that are passed on.
 */
export type MatrixRoute = readonly [
  route: `${'GET' | 'PUT' | 'POST' | 'DELETE'} /${string}`,
  handling: Handling,
  query?: readonly string[],
];

const ROOM = '/client/v3/rooms/:room';
const RELATIONS = '/client/v1/rooms/:room/relations/:event';
const PAGING = ['from', 'to', 'dir', 'limit', 'filter', 'recurse'];
const VIA = ['via', 'server_name'];
const ACCOUNT_DATA = [
  '/client/v3/user/:self/account_data/:type',
  '/client/v3/user/:self/rooms/:room/account_data/:type',
] as const;
const MEDIA = ['/client/v1/media', '/media/v3'] as const;
const FETCHING = ['allow_remote', 'timeout_ms'];

/** All of the Matrix API that backends have, below `/_matrix`, by the permission that it needs. `versions` needs no token. */
export const MATRIX_ROUTES: Readonly<
  Record<Exclude<Permission, 'commands'> | 'none', readonly MatrixRoute[]>
> = {
  none: [
    ['GET /client/v3/account/whoami', 'whoami'],
    [`PUT ${ROOM}/send/:type/:txn`, 'send'],
    [`PUT ${ROOM}/redact/:event/:txn`, 'redact'],
    [`PUT ${ROOM}/state/:type`, 'putState'],
    [`PUT ${ROOM}/state/:type/:key`, 'putState'],
    [`PUT ${ROOM}/typing/:self`, 'signal'],
    [`POST ${ROOM}/receipt/:type/:event`, 'signal'],
    [`POST ${ROOM}/read_markers`, 'signal'],
    ['POST /media/v3/upload', 'upload', ['filename']],
    ...MEDIA.map((prefix): MatrixRoute => [`GET ${prefix}/config`, 'mediaConfig']),
  ],
  read: [
    [`GET ${ROOM}/event/:event`, 'readEvents'],
    [`GET ${ROOM}/context/:event`, 'readEvents', ['limit', 'filter']],
    [`GET ${ROOM}/messages`, 'readEvents', PAGING],
    [`GET ${RELATIONS}`, 'readEvents', PAGING],
    [`GET ${RELATIONS}/:relation`, 'readEvents', PAGING],
    [`GET ${RELATIONS}/:relation/:type`, 'readEvents', PAGING],
    [`GET ${ROOM}/state`, 'read'],
    [`GET ${ROOM}/state/:type`, 'read', ['format']],
    [`GET ${ROOM}/state/:type/:key`, 'read', ['format']],
    [`GET ${ROOM}/members`, 'read', ['at', 'membership', 'not_membership']],
    [`GET ${ROOM}/joined_members`, 'read'],
    [`GET ${ROOM}/aliases`, 'read'],
    ['GET /client/v3/joined_rooms', 'joinedRooms'],
    ['GET /client/v3/profile/:user', 'read'],
    ['GET /client/v3/profile/:user/:field', 'read'],
    ['GET /client/v3/directory/room/:alias', 'read'],
    ...MEDIA.flatMap((prefix): MatrixRoute[] => [
      [`GET ${prefix}/download/:server/:media`, 'download', FETCHING],
      [`GET ${prefix}/download/:server/:media/:name`, 'download', FETCHING],
      [
        `GET ${prefix}/thumbnail/:server/:media`,
        'download',
        [...FETCHING, 'width', 'height', 'method', 'animated'],
      ],
    ]),
  ],
  moderate: ['invite', 'kick', 'ban', 'unban'].map((change) => [`POST ${ROOM}/${change}`, 'moderate']),
  rooms: [
    ['POST /client/v3/createRoom', 'createRoom'],
    ['POST /client/v3/join/:target', 'join', VIA],
    ['POST /client/v3/rooms/:target/join', 'join', VIA],
    [`POST ${ROOM}/leave`, 'leave'],
    ['PUT /client/v3/directory/room/:alias', 'write'],
    ['DELETE /client/v3/directory/room/:alias', 'write'],
    ['GET /client/v3/directory/list/room/:target', 'read'],
    ['PUT /client/v3/directory/list/room/:room', 'write'],
    ...ACCOUNT_DATA.flatMap((path): MatrixRoute[] => [
      [`GET ${path}`, 'read'],
      [`PUT ${path}`, 'write'],
    ]),
  ],
};
