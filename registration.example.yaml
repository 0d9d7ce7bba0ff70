# The shape of the file that `botgate init` writes. The homeserver and the gateway both load it.
id: botgate
# Where the homeserver reaches BOTGATE_HOST and BOTGATE_PORT.
url: http://127.0.0.1:9000
# Two different random strings, as from `openssl rand -hex 32`.
as_token: replace-me
hs_token: replace-me-too
# The appservice's own user. It is no bot and joins no room.
sender_localpart: botgate
rate_limited: false
# Lets the gateway create devices on homeservers that ask for this.
io.element.msc4190: true
namespaces:
  users:
    # BOTGATE_USER_PREFIX and BOTGATE_SERVER_NAME. Homeservers anchor only the start, so keep the $.
    - regex: '@bot_.*:example\.org$'
      exclusive: true
  aliases:
    # The aliases that bots may create. The homeserver pushes every room that has one of them.
    - regex: '#bot_.*:example\.org$'
      exclusive: false
