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
{{- if include "botgate.maubotHost" . }}
        - podSelector:
            matchLabels:
              {{- include "botgate.selector" (list . "maubot") | nindent 14 }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "botgate.name" . }}-maubot
  labels:
    {{- include "botgate.labels" (list . "maubot") | nindent 4 }}
spec:
  podSelector:
    matchLabels:
      {{- include "botgate.selector" (list . "maubot") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: maubot }]
      from:
        {{- range list "gateway" "test" }}
        - podSelector:
            matchLabels:
              {{- include "botgate.selector" (list $ .) | nindent 14 }}
        {{- end }}
    {{- with .Values.networkPolicy.maubotFrom | default (ternary .Values.networkPolicy.apiFrom list .Values.ingress.enabled) }}
    - ports: [{ port: maubot }]
      from: {{ toJson . }}
    {{- end }}
{{- end }}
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
