{{/* The name of the maubot host's Service in the cluster's DNS. Empty unless the chart runs the host. */}}
{{- define "botgate.maubotHost" -}}
{{- if (.Values.maubot).enabled -}}
{{- printf "%s-maubot.%s.svc.%s" (include "botgate.name" .) .Release.Namespace .Values.clusterDomain -}}
{{- end -}}
{{- end -}}
