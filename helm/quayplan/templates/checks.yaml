{{- /* Refuses values that each pass the schema, and do not work together. */ -}}
{{- if or (gt (int .Values.replicas) 1) .Values.autoscaling.enabled }}
{{- with include "quayplan.alone" . }}{{ fail . }}{{ end }}
{{- end }}

{{- if and .Values.autoscaling.enabled (gt (int .Values.replicas) (int .Values.autoscaling.maxReplicas)) }}
{{- fail "autoscaling.maxReplicas must be at least replicas" }}
{{- end }}

{{- $least := include "quayplan.leastGraceSeconds" . | int }}
{{- if and .Values.terminationGracePeriodSeconds (lt (int .Values.terminationGracePeriodSeconds) $least) }}
{{- fail (printf "terminationGracePeriodSeconds must be at least %d, to outlast a solve" $least) }}
{{- end }}

{{- range $peer := list "broker" "database" }}
{{- $tls := (get $.Values $peer).tls }}
{{- if and $tls.clientCertificate (not $tls.existingSecret) }}
{{- fail (printf "%s.tls.clientCertificate needs %s.tls.existingSecret" $peer $peer) }}
{{- end }}
{{- end }}

{{- if and .Values.database.tls.existingSecret (not .Values.database.existingSecret) }}
{{- fail "database.tls is for PostgreSQL: set database.existingSecret" }}
{{- end }}
