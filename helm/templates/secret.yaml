{{- if .Values.existingSecret }}
{{- range $value, $key := dict "secretKey" "secret-key" "previousSecretKey" "previous-secret-key" "extraUsers" "registration.yaml" }}
{{- if get $.Values $value }}
{{- fail (printf "%s has no effect with existingSecret. Put it under %s in that Secret." $value $key) }}
{{- end }}
{{- end }}
{{- else }}
{{- $name := include "botgate.name" . }}
{{- $stored := (lookup "v1" "Secret" .Release.Namespace $name).data | default dict }}
{{- $storedKey := get $stored "secret-key" | b64dec | trim }}
{{- $secretKey := coalesce .Values.secretKey $storedKey (randBytes 32) }}
{{- if and $storedKey (not (has $storedKey (list $secretKey .Values.previousSecretKey))) }}
{{- fail (printf "secretKey would replace the only key that opens the database. Set previousSecretKey to the secret-key in the Secret %s." $name) }}
{{- end }}
{{- $asToken := include "botgate.keepOrGenerate" (list $stored "as-token") }}
{{- $hsToken := include "botgate.keepOrGenerate" (list $stored "hs-token") }}
{{- $regex := printf "@%s.*:%s$" (regexQuoteMeta .Values.userPrefix) (regexQuoteMeta .Values.homeserver.serverName) }}
{{- $users := list (dict "exclusive" true "regex" $regex) }}
{{- range .Values.extraUsers }}
{{- $users = append $users (dict "exclusive" true "regex" (printf "%s$" (regexQuoteMeta .))) }}
{{- end }}
{{- $registration := dict
  "id" "botgate"
  "url" (include "botgate.appserviceUrl" .)
  "as_token" $asToken
  "hs_token" $hsToken
  "sender_localpart" "botgate"
  "rate_limited" false
  "io.element.msc4190" true
  "namespaces" (dict "users" $users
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
  secret-key: {{ $secretKey | b64enc | quote }}
  {{- with .Values.previousSecretKey }}
  previous-secret-key: {{ b64enc . | quote }}
  {{- end }}
  as-token: {{ $asToken | b64enc | quote }}
  hs-token: {{ $hsToken | b64enc | quote }}
  registration.yaml: {{ printf "%s\n" (toYaml $registration) | b64enc | quote }}
{{- end }}
