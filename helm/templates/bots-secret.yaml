{{- if .Values.bots }}
# A Secret, since a manifest may hold its webhook's secret.
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "botgate.name" . }}-bots
  labels:
    {{- include "botgate.labels" (list . "gateway") | nindent 4 }}
data:
  {{- range $key, $bot := .Values.bots }}
  {{- if kindIs "map" $bot }}
  {{- include "botgate.checkManifest" (list (printf "bots.%v" $key) $bot) }}
  {{- $id := include "botgate.text" (list (printf "bots.%v.id" $key) $bot.id) | default (ternary $key "" (kindIs "string" $key)) }}
  {{- $bot = toYaml (ternary $bot (set (deepCopy $bot) "id" $id) (empty $id)) }}
  {{- end }}
  {{ printf "%v.yaml" $key | quote }}: {{ $bot | b64enc | quote }}
  {{- end }}
{{- end }}
