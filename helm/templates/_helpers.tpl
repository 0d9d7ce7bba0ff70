{{/* Short enough for the suffixes of the other resources, and of a StatefulSet's pods. */}}
{{- define "botgate.name" -}}
{{- ternary .Release.Name (printf "%s-botgate" .Release.Name) (contains "botgate" .Release.Name) | trunc 43 | trimSuffix "-" -}}
{{- end -}}

{{/* Takes a list of the root context and a component. */}}
{{- define "botgate.selector" -}}
app.kubernetes.io/name: botgate
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end -}}

{{- define "botgate.labels" -}}
{{ include "botgate.selector" . }}
app.kubernetes.io/version: {{ (first .).Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
{{- end -}}

{{/* Not empty if the chart runs its own Postgres. */}}
{{- define "botgate.bundlesPostgres" -}}
{{- if not (or .Values.database.url .Values.database.existingSecret) }}true{{ end -}}
{{- end -}}

{{- define "botgate.serviceHost" -}}
{{- printf "%s.%s.svc.%s" (include "botgate.name" .) .Release.Namespace .Values.clusterDomain -}}
{{- end -}}

{{- define "botgate.ingressUrl" -}}
{{- if .Values.ingress.enabled -}}
{{- printf "%s://%s" (ternary "http" "https" (empty .Values.ingress.tlsSecretName)) .Values.ingress.host -}}
{{- end -}}
{{- end -}}

{{/*
Not empty if the Ingress carries the Matrix API for backends. Those are the homeserver's own paths, so on a host
that it shares with the gateway they would take its clients away.
*/}}
{{- define "botgate.exposesMatrixApi" -}}
{{- $urlHost := regexReplaceAll ":[0-9]+$" (urlParse .Values.homeserver.url).host "" | lower -}}
{{- $nameHost := regexReplaceAll ":[0-9]+$" .Values.homeserver.serverName "" | lower -}}
{{- $host := lower .Values.ingress.host -}}
{{- if not (kindIs "bool" .Values.ingress.matrixApi) -}}
{{- if not (has $host (list $urlHost $nameHost)) }}true{{ end -}}
{{- else if .Values.ingress.matrixApi -}}
{{- if eq $host $urlHost -}}
{{- fail "ingress.matrixApi would take over the homeserver's own paths, as ingress.host is the host of homeserver.url. Give the gateway a host of its own." -}}
{{- end -}}
true
{{- end -}}
{{- end -}}

{{- define "botgate.apiUrl" -}}
{{- printf "http://%s:%d" (include "botgate.serviceHost" .) (int .Values.ports.api) -}}
{{- end -}}

{{- define "botgate.appserviceUrl" -}}
{{- $service := printf "http://%s:%d" (include "botgate.serviceHost" .) (int .Values.ports.appservice) -}}
{{- $ingress := ternary (include "botgate.ingressUrl" .) "" .Values.ingress.appservice -}}
{{- coalesce .Values.appserviceUrl $ingress $service -}}
{{- end -}}

{{- define "botgate.containerSecurity" -}}
allowPrivilegeEscalation: false
readOnlyRootFilesystem: true
capabilities: { drop: [ALL] }
{{- end -}}

{{/* Takes a list of the root context, the path of an image's values, and those values. */}}
{{- define "botgate.image" -}}
{{- $image := last . -}}
{{- $tag := include "botgate.text" (list (printf "%s.tag" (index . 1)) $image.tag) -}}
image: {{ printf "%s:%s" $image.repository ($tag | default (first .).Chart.AppVersion) | quote }}
imagePullPolicy: {{ $image.pullPolicy }}
{{- end -}}

{{- define "botgate.pullSecrets" -}}
{{- include "botgate.textItems" (list "imagePullSecrets" .Values.imagePullSecrets "name") -}}
{{- end -}}

{{/* What all pods but Postgres's share. */}}
{{- define "botgate.podBasics" -}}
automountServiceAccountToken: false
# A Service named botgate would otherwise set BOTGATE_PORT to a URL.
enableServiceLinks: false
imagePullSecrets: {{ include "botgate.pullSecrets" . }}
nodeSelector: {{ include "botgate.textMap" (list "nodeSelector" .Values.nodeSelector) }}
tolerations: {{ include "botgate.textItems" (list "tolerations" .Values.tolerations "value") }}
{{- end -}}

{{/* What the gateway's pod and the test's pod share. */}}
{{- define "botgate.pod" -}}
{{ include "botgate.podBasics" . }}
securityContext: {{ toJson .Values.podSecurityContext }}
volumes:
  - name: secrets
    projected:
      defaultMode: 288 # 0440
      sources:
        - secret:
            name: {{ include "botgate.secretName" . | quote }}
            items:
              - { key: admin-token, path: admin-token }
              - { key: secret-key, path: secret-key }
              - { key: registration.yaml, path: registration.yaml }
        {{- with include "botgate.databaseCa" . }}
        - {{ . }}
        {{- end }}
        {{- if not (include "botgate.hasGivenPassword" .) }}
        - secret:
            {{- if .Values.database.existingSecret }}
            name: {{ .Values.database.existingSecret | quote }}
            items: [{ key: {{ .Values.database.existingSecretKey | quote }}, path: database-url }]
            {{- else }}
            name: {{ include "botgate.name" . }}-{{ include "botgate.bundlesPostgres" . | empty | ternary "database" "postgres" }}
            items: [{ key: url, path: database-url }]
            {{- end }}
        {{- end }}
  {{- if .Values.bots }}
  - name: bots
    secret:
      secretName: {{ include "botgate.name" . }}-bots
      defaultMode: 288
  {{- end }}
{{- end -}}

{{/* What their containers share. Takes a list of the root context and the public URL. */}}
{{- define "botgate.container" -}}
{{- $publicUrl := last . -}}
{{- with first . -}}
{{ include "botgate.image" (list . "image" .Values.image) }}
command: [botgate]
securityContext:
  {{- include "botgate.containerSecurity" . | nindent 2 }}
resources: {{ toJson .Values.resources }}
volumeMounts:
  - { name: secrets, mountPath: /etc/botgate/secrets, readOnly: true }
  {{- if .Values.bots }}
  - { name: bots, mountPath: /etc/botgate/bots, readOnly: true }
  {{- end }}
envFrom: {{ toJson .Values.extraEnvFrom }}
env:
  {{- $settings := dict
    "HOMESERVER_URL" .Values.homeserver.url
    "SERVER_NAME" .Values.homeserver.serverName
    "USER_PREFIX" .Values.userPrefix
    "HOST" .Values.listenAddress
    "PORT" (int .Values.ports.appservice)
    "API_PORT" (int .Values.ports.api)
    "PUBLIC_URL" $publicUrl
    "WEBHOOK_ALLOW" (append (.Values.webhookAllow | default list) (include "botgate.maubotHost" .) | compact | join ",")
    "RETENTION_DAYS" (int .Values.retentionDays)
    "LOG_LEVEL" .Values.logLevel
    "DATABASE_WAIT_S" 120
    "BOTS_DIR" (ternary "" "/etc/botgate/bots" (empty .Values.bots))
    "REGISTRATION" "/etc/botgate/secrets/registration.yaml"
    "ADMIN_TOKEN_FILE" "/etc/botgate/secrets/admin-token"
    "SECRET_KEY_FILE" "/etc/botgate/secrets/secret-key"
    "DATABASE_SCHEMA" .Values.database.schema
    "DATABASE_CA" (ternary "" "/etc/botgate/secrets/database-ca.pem" (empty (include "botgate.databaseCa" .))) }}
  {{- range $name, $value := $settings }}
  {{- if $value }}
  - { name: BOTGATE_{{ $name }}, value: {{ $value | quote }} }
  {{- end }}
  {{- end }}
  {{- if include "botgate.hasGivenPassword" . }}
  # The driver takes the password from PGPASSWORD, where it needs no escaping.
  - { name: BOTGATE_DATABASE_URL, value: {{ printf "postgres://botgate@%s-postgres:5432/botgate" (include "botgate.name" .) | quote }} }
  - { name: PGPASSWORD, valueFrom: {{ include "botgate.postgresPassword" . }} }
  {{- else }}
  - { name: BOTGATE_DATABASE_URL_FILE, value: /etc/botgate/secrets/database-url }
  {{- end }}
  {{- if or .Values.existingSecret .Values.previousSecretKey }}
  # Not a file, as the key is there only during a rotation, and the gateway refuses a file that is missing.
  - name: BOTGATE_PREVIOUS_SECRET_KEY
    valueFrom:
      secretKeyRef: { name: {{ include "botgate.secretName" . | quote }}, key: previous-secret-key, optional: true }
  {{- end }}
  {{- include "botgate.proxyEnv" . | nindent 2 }}
  {{- range include "botgate.textItems" (list "extraEnv" .Values.extraEnv "value") | fromJsonArray }}
  - {{ toJson . }}
  {{- end }}
{{- end -}}
{{- end -}}
