{{- $proxy := .Values.proxy | default dict }}
{{- if and $proxy.url $proxy.existingSecret }}
{{- fail "proxy: set url or existingSecret, not both" }}
{{- end }}
{{- if $proxy.url }}
# A Secret, since the URL may hold a password.
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "botgate.name" . }}-proxy
  labels:
    {{- include "botgate.labels" (list . "gateway") | nindent 4 }}
data:
  url: {{ $proxy.url | b64enc | quote }}
{{- end }}
