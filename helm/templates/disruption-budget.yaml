{{- if .Values.podDisruptionBudget.enabled }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "botgate.name" . }}
  labels:
    {{- include "botgate.labels" (list . "gateway") | nindent 4 }}
spec:
  maxUnavailable: {{ toJson .Values.podDisruptionBudget.maxUnavailable }}
  selector:
    matchLabels:
      {{- include "botgate.selector" (list . "gateway") | nindent 6 }}
{{- end }}
