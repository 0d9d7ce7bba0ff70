{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "botgate.name" . }}
  labels:
    {{- include "botgate.labels" (list . "gateway") | nindent 4 }}
    {{- with .Values.serviceMonitor.labels }}
    {{- include "botgate.textMap" (list "serviceMonitor.labels" .) | fromJson | toYaml | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "botgate.selector" (list . "gateway") | nindent 6 }}
  endpoints:
    - { port: api, path: /metrics, interval: {{ .Values.serviceMonitor.interval | quote }} }
{{- end }}
