apiVersion: v1
kind: Service
metadata:
  name: {{ include "botgate.name" . }}
  labels:
    {{- include "botgate.labels" (list . "gateway") | nindent 4 }}
spec:
  selector:
    {{- include "botgate.selector" (list . "gateway") | nindent 4 }}
  ports:
    - { name: appservice, port: {{ int .Values.ports.appservice }}, targetPort: appservice }
    - { name: api, port: {{ int .Values.ports.api }}, targetPort: api }
