{{- define "quayplan.name" -}}
{{- $name := contains "quayplan" .Release.Name | ternary .Release.Name (printf "%s-quayplan" .Release.Name) -}}
{{- $name | trunc 63 | trimSuffix "-" -}}
{{- end }}

{{- define "quayplan.selector" -}}
app.kubernetes.io/name: quayplan
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Takes `root`, and optionally a `suffix` for the name and more `labels`. */}}
{{- define "quayplan.metadata" -}}
name: {{ include "quayplan.name" .root }}{{ .suffix | default "" }}
namespace: {{ .root.Release.Namespace | quote }}
labels:
  {{- include "quayplan.selector" .root | nindent 2 }}
  app.kubernetes.io/version: {{ .root.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ .root.Release.Service }}
  {{- with .labels }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}

{{/* A replan searches for about 1.6 times its limit, then dispatches tractors and publishes. */}}
{{- define "quayplan.leastGraceSeconds" -}}
{{- maxf .Values.settings.time_limit_seconds .Values.settings.max_time_limit_seconds | mulf 2 | addf 30 | ceil | int -}}
{{- end }}

{{/* Not empty if two pods must never run at once. */}}
{{- define "quayplan.alone" -}}
{{- if not .Values.database.existingSecret -}}
SQLite serves one replica only: for several, or for autoscaling, set database.existingSecret to use PostgreSQL
{{- else if and .Values.pluginVolume.enabled (ne .Values.pluginVolume.accessMode "ReadWriteMany") -}}
several replicas share one plugin volume: pluginVolume.accessMode must be ReadWriteMany
{{- end -}}
{{- end }}

{{/* Prometheus's `job` label, by which the dashboard and the alerts tell releases apart. */}}
{{- define "quayplan.job" -}}
{{ .Release.Namespace }}/{{ include "quayplan.name" . }}
{{- end }}
