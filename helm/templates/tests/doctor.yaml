apiVersion: v1
kind: Pod
metadata:
  name: {{ include "botgate.name" . }}-doctor
  labels:
    {{- include "botgate.labels" (list . "test") | nindent 4 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  restartPolicy: Never
  {{- include "botgate.pod" . | nindent 2 }}
  containers:
    - name: doctor
      {{- include "botgate.container" (list . (include "botgate.apiUrl" .)) | nindent 6 }}
      args: [doctor]
