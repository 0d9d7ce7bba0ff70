homeserver:
  # Required. The client API, as the pods reach it.
  url: ''
  # Required. The domain in user IDs.
  serverName: ''

image:
  # Required. Where you pushed the image that the Dockerfile builds.
  repository: ''
  # The chart's appVersion if empty. Quote a tag such as '1.0' or '0123', which Helm would read as 1 and 83.
  tag: ''
  pullPolicy: IfNotPresent
imagePullSecrets: []

# A Secret with the keys admin-token, secret-key and registration.yaml. If empty, the chart generates one.
# It also needs postgres-password for the bundled Postgres, and previous-secret-key while a key is rotated.
existingSecret: ''
# To rotate the key of the generated Secret: the new key, and the old one until the gateway says that it can go.
# If secretKey is empty, the stored key stays.
secretKey: ''
previousSecretKey: ''

# The bot dice is @bot_dice:serverName.
userPrefix: bot_
# More users for the generated registration, such as those of an imported maubot: ['@echo:example.org'].
extraUsers: []
# Where the homeserver reaches the gateway. The Service's address if empty.
appserviceUrl: ''
# Where backends reach callbacks and the Matrix API. The Ingress's or else the Service's address if empty.
publicUrl: ''
# Private addresses that webhooks may go to. For backends in this cluster: ['*.svc.cluster.local'].
webhookAllow: []
# Sets HTTPS_PROXY and NO_PROXY, for the gateway and the maubot host.
proxy:
  url: ''
  # A Secret that has the URL under existingSecretKey.
  existingSecret: ''
  existingSecretKey: url
  # What is reached directly, such as ['.svc.cluster.local']. The chart adds its own Services.
  noProxy: []
retentionDays: 7
logLevel: info

# Manifests to apply at start: a list, or a map by ID. Each is a map or YAML text.
# Helm sorts the keys of a map, so the chart refuses or warns of a map in which their order matters. Text is passed on as it is.
bots:
# More environment, such as the variables that `secret: {env: NAME}` names.
extraEnv: []
extraEnvFrom: []

# An external Postgres, for production. Setting either key turns the bundled one off.
database:
  url: ''
  # A Secret that has the URL under existingSecretKey.
  existingSecret: ''
  existingSecretKey: url
  # The schema for the gateway's tables, so that two installs can share a database.
  schema: ''
  # The CA that signed the server's certificate: as PEM text, or under `key` in a Secret or a ConfigMap of yours.
  ca:
    pem: ''
    existingSecret: ''
    existingConfigMap: ''
    key: ca.crt

# One Postgres with no backups and no failover, for trying Botgate out.
postgres:
  image: postgres:17-alpine
  storage: 8Gi
  storageClass: ''
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 1Gi }

# Runs maubot plugins. It shares listenAddress, podSecurityContext, imagePullSecrets, nodeSelector and tolerations.
maubot:
  enabled: false
  image:
    # Required if enabled. Where you pushed the image that sdk/maubot/Dockerfile builds.
    repository: ''
    # The chart's appVersion if empty.
    tag: ''
    pullPolicy: IfNotPresent
  port: 29316
  # What plugins tell people of their web routes. The Ingress's address if empty.
  publicUrl: ''
  logLevel: info
  # The volume for plugins and their data, which outlives an uninstall.
  storage: 2Gi
  storageClass: ''
  # A PersistentVolumeClaim to use in its place.
  existingClaim: ''
  # Each instance is a Python process of its own, so raise the limit with their number.
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 2Gi }
  podAnnotations: {}
  extraEnv: []

replicaCount: 2
resources:
  requests: { cpu: 100m, memory: 256Mi }
  limits: { memory: 768Mi }
# Use '::' in an IPv6 cluster.
listenAddress: 0.0.0.0
ports:
  appservice: 9000
  api: 9001
clusterDomain: cluster.local

# Replace runAsUser and the groups with null where the cluster assigns them, as OpenShift does.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: { type: RuntimeDefault }
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}

podDisruptionBudget:
  enabled: true
  maxUnavailable: 1

autoscaling:
  enabled: false
  minReplicas: 2
  maxReplicas: 4
  targetCPUUtilizationPercentage: 70

# Exposes /api/v1, /console, /hooks, the Matrix API for backends and the web routes of maubot plugins. It never exposes /metrics.
ingress:
  enabled: false
  # A host of the gateway's own, not the homeserver's.
  host: ''
  className: ''
  # Backends upload up to 100 MB. For ingress-nginx:
  #   nginx.ingress.kubernetes.io/proxy-body-size: 100m
  #   nginx.ingress.kubernetes.io/proxy-request-buffering: 'off'
  #   nginx.ingress.kubernetes.io/proxy-buffering: 'off'
  annotations: {}
  tlsSecretName: ''
  # Whether to expose /_matrix/client and /_matrix/media, which are the homeserver's paths too. If empty, they
  # are exposed unless host is that of homeserver.url or homeserver.serverName.
  matrixApi:
  # Also exposes /_matrix/app, for a homeserver outside the cluster. On nginx, the limit on bodies is then 32 MB,
  # the size of the largest transaction, unless the annotations set it. Do not set less.
  appservice: false

# Lets only these peers reach each port, and only the gateway reach the bundled Postgres.
networkPolicy:
  enabled: false
  # The homeserver. The default is every pod in this namespace.
  appserviceFrom: [{ podSelector: {} }]
  # Backends (for callbacks and the Matrix API), the ingress controller and Prometheus.
  apiFrom: [{ podSelector: {} }]
  # Who reaches the web routes of maubot plugins. If empty, it is apiFrom with an Ingress, and else nobody.
  # The gateway and the maubot host always reach each other.
  maubotFrom: []

serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
