{{- $ca := .Values.database.ca | default dict }}
{{- if $ca.pem }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "botgate.name" . }}-database-ca
  labels:
    {{- include "botgate.labels" (list . "gateway") | nindent 4 }}
data:
  {{ $ca.key | default "ca.crt" | quote }}: {{ toJson $ca.pem }}
{{- end }}
