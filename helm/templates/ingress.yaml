{{- if .Values.ingress.enabled }}
{{- $host := required "ingress.host is required when ingress.enabled is true" .Values.ingress.host }}
{{- $annotations := deepCopy (.Values.ingress.annotations | default dict) }}
{{- if .Values.ingress.appservice }}
{{- /* The homeserver repeats a refused transaction for ever, and holds back all that follow. Both nginx controllers stop at 1 MB. */}}
{{- range list "nginx.ingress.kubernetes.io/proxy-body-size" "nginx.org/client-max-body-size" }}
{{- if not (hasKey $annotations .) }}{{ $_ := set $annotations . "32m" }}{{ end }}
{{- end }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: {{ include "botgate.name" . }}
  labels:
    {{- include "botgate.labels" (list . "gateway") | nindent 4 }}
  annotations: {{ include "botgate.textMap" (list "ingress.annotations" $annotations) }}
spec:
  {{- with .Values.ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  {{- with .Values.ingress.tlsSecretName }}
  tls: [{ hosts: [{{ quote $host }}], secretName: {{ quote . }} }]
  {{- end }}
  rules:
    - host: {{ quote $host }}
      http:
        paths:
          {{- $paths := dict "/api/v1" "api" "/console" "api" "/hooks" "api" }}
          {{- if include "botgate.exposesMatrixApi" . }}
          {{- $_ := set $paths "/_matrix/client" "api" }}
          {{- $_ := set $paths "/_matrix/media" "api" }}
          {{- end }}
          {{- if .Values.ingress.appservice }}
          {{- $_ := set $paths "/_matrix/app" "appservice" }}
          {{- end }}
          {{- range $path, $port := $paths }}
          - path: {{ $path }}
            pathType: Prefix
            backend:
              service: { name: {{ include "botgate.name" $ }}, port: { name: {{ $port }} } }
          {{- end }}
          {{- if include "botgate.maubotHost" . }}
          - path: /_matrix/maubot/plugin/
            pathType: Prefix
            backend:
              service: { name: {{ include "botgate.name" . }}-maubot, port: { name: maubot } }
          {{- end }}
{{- end }}
