{{- $volumes := dict }}
{{- if not .Values.database.existingSecret }}{{ $_ := set $volumes "-data" .Values.dataVolume }}{{ end }}
{{- if .Values.pluginVolume.enabled }}{{ $_ := set $volumes "-plugins" .Values.pluginVolume }}{{ end }}
{{- range $suffix, $volume := $volumes }}
{{- if not $volume.existingClaim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "quayplan.metadata" (dict "root" $ "suffix" $suffix) | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  accessModes: [{{ $volume.accessMode }}]
  {{- with $volume.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests: {storage: {{ $volume.size }}}
{{- end }}
{{- end }}
