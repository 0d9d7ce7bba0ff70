{{- if not .Values.existingSecret }}
{{- $name := include "botgate.name" . }}
{{- $stored := (lookup "v1" "Secret" .Release.Namespace $name).data | default dict }}
{{- $asToken := include "botgate.keepOrGenerate" (list $stored "as-token") }}
{{- $hsToken := include "botgate.keepOrGenerate" (list $stored "hs-token") }}
{{- $regex := printf "@%s.*:%s$" (regexQuoteMeta .Values.userPrefix) (regexQuoteMeta .Values.homeserver.serverName) }}
{{- $registration := dict
  "id" "botgate"
  "url" (include "botgate.appserviceUrl" .)
  "as_token" $asToken
  "hs_token" $hsToken
  "sender_localpart" "botgate"
  "rate_limited" false
  "io.element.msc4190" true
  "namespaces" (dict "users" (list (dict "exclusive" true "regex" $regex))
    "aliases" (list (dict "exclusive" false "regex" (printf "#%s" (trimPrefix "@" $regex))))) }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ $name }}
  labels:
    {{- include "botgate.labels" (list . "gateway") | nindent 4 }}
  annotations:
    # The database outlives an uninstall, and opens with no other secret-key.
    helm.sh/resource-policy: keep
data:
  admin-token: {{ include "botgate.keepOrGenerate" (list $stored "admin-token") | b64enc | quote }}
  secret-key: {{ get $stored "secret-key" | default (randBytes 32 | b64enc) | quote }}
  as-token: {{ $asToken | b64enc | quote }}
  hs-token: {{ $hsToken | b64enc | quote }}
  registration.yaml: {{ printf "%s\n" (toYaml $registration) | b64enc | quote }}
{{- end }}
