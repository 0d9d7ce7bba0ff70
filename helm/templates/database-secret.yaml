{{- if and .Values.database.url .Values.database.existingSecret }}
{{- fail "database: set url or existingSecret, not both" }}
{{- end }}
{{- if .Values.database.url }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "botgate.name" . }}-database
  labels:
    {{- include "botgate.labels" (list . "gateway") | nindent 4 }}
data:
  url: {{ .Values.database.url | b64enc | quote }}
{{- end }}
