apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "botgate.name" . }}
  labels:
    {{- include "botgate.labels" (list . "gateway") | nindent 4 }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ int .Values.replicaCount }}
  {{- end }}
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels:
      {{- include "botgate.selector" (list . "gateway") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "botgate.labels" (list . "gateway") | nindent 8 }}
      annotations:
        # Files are read only at start, so a change to them must replace the pods.
        {{- $files := list .Values.bots .Values.database.url (.Values.database.ca).pem (.Values.proxy).url .Values.secretKey .Values.previousSecretKey .Values.extraUsers }}
        checksum/files: {{ toJson $files | sha256sum | quote }}
        {{- with .Values.podAnnotations }}
        {{- include "botgate.textMap" (list "podAnnotations" .) | fromJson | toYaml | nindent 8 }}
        {{- end }}
    spec:
      {{- include "botgate.pod" . | nindent 6 }}
      affinity: {{ toJson .Values.affinity }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "botgate.selector" (list . "gateway") | nindent 14 }}
      # Five seconds for the Service to drop the pod, fifteen to drain, and five for each port to close.
      terminationGracePeriodSeconds: 40
      containers:
        - name: gateway
          {{- $publicUrl := coalesce .Values.publicUrl (include "botgate.ingressUrl" .) (include "botgate.apiUrl" .) }}
          {{- include "botgate.container" (list . $publicUrl) | nindent 10 }}
          args: [serve]
          ports:
            - { name: appservice, containerPort: {{ int .Values.ports.appservice }} }
            - { name: api, containerPort: {{ int .Values.ports.api }} }
          lifecycle:
            preStop:
              exec: { command: [sleep, '5'] }
          startupProbe:
            httpGet: { path: /healthz, port: api }
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: { path: /healthz, port: api }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: api }
            periodSeconds: 5
            timeoutSeconds: 3
