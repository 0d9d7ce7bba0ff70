{{- if include "botgate.maubotHost" . }}
{{- $maubot := .Values.maubot }}
{{- if not (and $maubot.port $maubot.storage $maubot.image) }}
{{- fail "maubot: its default values are missing. Upgrade with --reset-then-reuse-values in place of --reuse-values." }}
{{- end }}
{{- $_ := required "maubot.image.repository is required when maubot.enabled is true" $maubot.image.repository }}
{{- $name := printf "%s-maubot" (include "botgate.name" .) }}
{{- if not $maubot.existingClaim }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ $name }}
  labels:
    {{- include "botgate.labels" (list . "maubot") | nindent 4 }}
  annotations:
    # It has the only copy of the plugins and their data.
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with $maubot.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests: { storage: {{ quote $maubot.storage }} }
{{- end }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  labels:
    {{- include "botgate.labels" (list . "maubot") | nindent 4 }}
spec:
  # The host has the gateway ping it as it starts, before any probe has passed.
  publishNotReadyAddresses: true
  selector:
    {{- include "botgate.selector" (list . "maubot") | nindent 4 }}
  ports: [{ name: maubot, port: {{ int $maubot.port }}, targetPort: maubot }]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}
  labels:
    {{- include "botgate.labels" (list . "maubot") | nindent 4 }}
spec:
  # A host locks its data folder, and a second would run every plugin twice.
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels:
      {{- include "botgate.selector" (list . "maubot") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "botgate.labels" (list . "maubot") | nindent 8 }}
      annotations:
        checksum/proxy: {{ (.Values.proxy).url | default "" | sha256sum | quote }}
        {{- with $maubot.podAnnotations }}
        {{- include "botgate.textMap" (list "maubot.podAnnotations" .) | fromJson | toYaml | nindent 8 }}
        {{- end }}
    spec:
      {{- include "botgate.podBasics" . | nindent 6 }}
      # Otherwise each start would walk the volume, and open the host's private files to the group.
      securityContext: {{ merge (deepCopy (.Values.podSecurityContext | default dict)) (dict "fsGroupChangePolicy" "OnRootMismatch") | toJson }}
      # The pod's pause process then reaps whatever a killed plugin had started.
      shareProcessNamespace: true
      volumes:
        - name: data
          persistentVolumeClaim: { claimName: {{ $maubot.existingClaim | default $name | quote }} }
        - { name: tmp, emptyDir: {} }
      containers:
        - name: maubot
          {{- include "botgate.image" (list . "maubot.image" $maubot.image) | nindent 10 }}
          command: [botgate-maubot]
          args:
            - serve
            - {{ printf "--log-level=%s" $maubot.logLevel | quote }}
            {{- with $maubot.publicUrl | default (include "botgate.ingressUrl" .) }}
            - {{ printf "--public-url=%s" . | quote }}
            {{- end }}
          securityContext:
            {{- include "botgate.containerSecurity" . | nindent 12 }}
          resources: {{ toJson $maubot.resources }}
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
          # `add` and `import` under kubectl exec read these too.
          env:
            - { name: BOTGATE_MAUBOT_DATA, value: /data }
            - { name: BOTGATE_PUBLIC_URL, value: {{ include "botgate.apiUrl" . | quote }} }
            - name: BOTGATE_ADMIN_TOKEN
              valueFrom:
                secretKeyRef: { name: {{ include "botgate.secretName" . | quote }}, key: admin-token }
            - { name: WEBHOOK_HOST, value: {{ quote .Values.listenAddress }} }
            - { name: WEBHOOK_PORT, value: {{ int $maubot.port | quote }} }
            - { name: WEBHOOK_URL, value: {{ printf "http://%s:%d" (include "botgate.maubotHost" .) (int $maubot.port) | quote }} }
            {{- include "botgate.proxyEnv" . | nindent 12 }}
            {{- range include "botgate.textItems" (list "maubot.extraEnv" $maubot.extraEnv "value") | fromJsonArray }}
            - {{ toJson . }}
            {{- end }}
          ports: [{ name: maubot, containerPort: {{ int $maubot.port }} }]
          startupProbe:
            httpGet: { path: /healthz, port: maubot }
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: { path: /healthz, port: maubot }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /healthz, port: maubot }
            periodSeconds: 5
            timeoutSeconds: 3
{{- end }}
