{{- if include "botgate.bundlesPostgres" . }}
{{- $name := printf "%s-postgres" (include "botgate.name" .) }}
{{- if not (include "botgate.hasGivenPassword" .) }}
{{- $stored := (lookup "v1" "Secret" .Release.Namespace $name).data | default dict }}
{{- $password := include "botgate.keepOrGenerate" (list $stored "password") }}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "botgate.name" . }}-postgres
  labels:
    {{- include "botgate.labels" (list . "postgres") | nindent 4 }}
  annotations:
    # The volume outlives an uninstall, and has this password in it.
    helm.sh/resource-policy: keep
data:
  password: {{ $password | b64enc | quote }}
  url: {{ printf "postgres://botgate:%s@%s:5432/botgate" $password $name | b64enc | quote }}
{{- end }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ include "botgate.name" . }}-postgres
  labels:
    {{- include "botgate.labels" (list . "postgres") | nindent 4 }}
spec:
  clusterIP: None
  selector:
    {{- include "botgate.selector" (list . "postgres") | nindent 4 }}
  ports: [{ name: postgres, port: 5432 }]
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ include "botgate.name" . }}-postgres
  labels:
    {{- include "botgate.labels" (list . "postgres") | nindent 4 }}
spec:
  serviceName: {{ $name }}
  replicas: 1
  selector:
    matchLabels:
      {{- include "botgate.selector" (list . "postgres") | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "botgate.selector" (list . "postgres") | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      imagePullSecrets: {{ include "botgate.pullSecrets" . }}
      # 70 is the postgres user of the Alpine image.
      securityContext:
        runAsNonRoot: true
        runAsUser: 70
        runAsGroup: 70
        fsGroup: 70
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: postgres
          image: {{ .Values.postgres.image | quote }}
          securityContext:
            {{- include "botgate.containerSecurity" . | nindent 12 }}
          resources: {{ toJson .Values.postgres.resources }}
          env:
            - { name: POSTGRES_USER, value: botgate }
            - { name: PGDATA, value: /var/lib/postgresql/data/pgdata }
            - name: POSTGRES_PASSWORD
              valueFrom: {{ include "botgate.postgresPassword" . }}
          ports: [{ name: postgres, containerPort: 5432 }]
          readinessProbe:
            exec: { command: [pg_isready, --host=127.0.0.1, --username=botgate] }
            periodSeconds: 5
          volumeMounts:
            - { name: data, mountPath: /var/lib/postgresql/data }
            - { name: sockets, mountPath: /var/run/postgresql }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: sockets, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.postgres.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: { storage: {{ .Values.postgres.storage | quote }} }
{{- end }}
