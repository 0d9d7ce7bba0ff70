{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "botgate.name" . }}
  labels:
    {{- include "botgate.labels" (list . "gateway") | nindent 4 }}
spec:
  podSelector:
    matchLabels:
      {{- include "botgate.selector" (list . "gateway") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: appservice }]
      from: {{ toJson .Values.networkPolicy.appserviceFrom }}
    - ports: [{ port: api }]
      from: {{ toJson .Values.networkPolicy.apiFrom }}
    - ports: [{ port: api }]
      from:
        - podSelector:
            matchLabels:
              {{- include "botgate.selector" (list . "test") | nindent 14 }}
{{- if include "botgate.bundlesPostgres" . }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "botgate.name" . }}-postgres
  labels:
    {{- include "botgate.labels" (list . "postgres") | nindent 4 }}
spec:
  podSelector:
    matchLabels:
      {{- include "botgate.selector" (list . "postgres") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: postgres }]
      from:
        {{- range list "gateway" "test" }}
        - podSelector:
            matchLabels:
              {{- include "botgate.selector" (list $ .) | nindent 14 }}
        {{- end }}
{{- end }}
{{- end }}
