{{- define "botgate.secretName" -}}
{{- .Values.existingSecret | default (include "botgate.name" .) -}}
{{- end -}}

{{/* Takes a list of a Secret's data and a key. Gives the stored value, or a new random one. */}}
{{- define "botgate.keepOrGenerate" -}}
{{- get (first .) (last .) | b64dec | default (randAlphaNum 48) -}}
{{- end -}}

{{/*
Not empty if the bundled Postgres's password is postgres-password in existingSecret, so that a render has nothing random.
Where Helm sees the cluster, a password that the chart generated stays in use, as the volume has it, and an
existingSecret without that key gets a generated one.
*/}}
{{- define "botgate.hasGivenPassword" -}}
{{- if and .Values.existingSecret (include "botgate.bundlesPostgres" .) -}}
{{- if not (lookup "v1" "Secret" .Release.Namespace (printf "%s-postgres" (include "botgate.name" .))) -}}
{{- $given := lookup "v1" "Secret" .Release.Namespace .Values.existingSecret -}}
{{- if or (not $given) (hasKey ($given.data | default dict) "postgres-password") }}true{{ end -}}
{{- end -}}
{{- end -}}
{{- end -}}

{{- define "botgate.postgresPassword" -}}
{{- if include "botgate.hasGivenPassword" . -}}
{ secretKeyRef: { name: {{ quote .Values.existingSecret }}, key: postgres-password } }
{{- else -}}
{ secretKeyRef: { name: {{ include "botgate.name" . }}-postgres, key: password } }
{{- end -}}
{{- end -}}

{{/* The gateway's and the maubot host's entries in env for the proxy. */}}
{{- define "botgate.proxyEnv" -}}
{{- $proxy := .Values.proxy | default dict -}}
{{- if or $proxy.url $proxy.existingSecret -}}
{{- $direct := append ($proxy.noProxy | default list) (include "botgate.serviceHost" .) -}}
{{- with include "botgate.maubotHost" . }}{{ $direct = append $direct . }}{{ end -}}
- name: HTTPS_PROXY
  valueFrom:
    secretKeyRef:
      name: {{ $proxy.existingSecret | default (printf "%s-proxy" (include "botgate.name" .)) | quote }}
      key: {{ ternary "url" ($proxy.existingSecretKey | default "url") (empty $proxy.existingSecret) | quote }}
- { name: NO_PROXY, value: {{ join "," $direct | quote }} }
{{- end -}}
{{- end -}}

{{/* The source, for a projected volume, of the CA that signed Postgres's certificate. Empty if there is none. */}}
{{- define "botgate.databaseCa" -}}
{{- $ca := .Values.database.ca | default dict -}}
{{- $items := list (dict "key" ($ca.key | default "ca.crt") "path" "database-ca.pem") -}}
{{- $sources := compact (list $ca.pem $ca.existingSecret $ca.existingConfigMap) -}}
{{- if gt (len $sources) 1 -}}
{{- fail "database.ca: set only one of pem, existingSecret and existingConfigMap" -}}
{{- else if and $sources (include "botgate.bundlesPostgres" .) -}}
{{- fail "database.ca: the bundled Postgres has no TLS. Set database.url or database.existingSecret too." -}}
{{- else if $ca.existingSecret -}}
{{- dict "secret" (dict "name" $ca.existingSecret "items" $items) | toJson -}}
{{- else if $sources -}}
{{- dict "configMap" (dict "name" ($ca.existingConfigMap | default (printf "%s-database-ca" (include "botgate.name" .))) "items" $items) | toJson -}}
{{- end -}}
{{- end -}}
