{{- if .Values.prometheusRule.enabled }}
{{- $rules := .Files.Get "files/alerts.yaml" | replace `job="quayplan"` (printf "job=%q" (include "quayplan.job" .)) | fromYaml }}
{{- range (first $rules.groups).rules }}
{{- if eq .alert "QuayplanSlowSolves" }}
{{- $_ := set . "expr" (regexReplaceAll "[0-9]+$" .expr (toJson $.Values.prometheusRule.slowSolveSeconds)) }}
{{- end }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "quayplan.metadata" (dict "root" . "labels" .Values.prometheusRule.labels) | nindent 2 }}
spec:
  {{- toYaml $rules | nindent 2 }}
{{- end }}
