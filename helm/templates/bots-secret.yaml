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
  {{- if gt (len (dig "react" "rules" dict $bot | default dict)) 1 }}
  {{- fail (printf "bots.%v: Helm sorts a map's keys, which would reorder its rules. Give this manifest as text, after a |" $key) }}
  {{- end }}
  {{- $bot = toYaml (ternary (set (deepCopy $bot) "id" (default $key $bot.id)) $bot (kindIs "string" $key)) }}
  {{- end }}
  {{ printf "%v.yaml" $key | quote }}: {{ $bot | b64enc | quote }}
  {{- end }}
{{- end }}
