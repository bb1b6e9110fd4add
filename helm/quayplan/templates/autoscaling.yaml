{{- if .Values.autoscaling.enabled }}
{{- $name := include "quayplan.name" . }}
{{- $tls := .Values.broker.tls }}
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  {{- include "quayplan.metadata" (dict "root" .) | nindent 2 }}
spec:
  secretTargetRef:
    - {parameter: host, name: {{ quote .Values.broker.existingSecret }}, key: {{ quote .Values.broker.urlKey }}}
    {{- if $tls.existingSecret }}
    - {parameter: tls, name: {{ $name }}-keda, key: tls}
    {{- with $tls.caKey }}
    - {parameter: ca, name: {{ quote $tls.existingSecret }}, key: {{ quote . }}}
    {{- end }}
    {{- if $tls.clientCertificate }}
    - {parameter: cert, name: {{ quote $tls.existingSecret }}, key: tls.crt}
    - {parameter: key, name: {{ quote $tls.existingSecret }}, key: tls.key}
    {{- end }}
---
# KEDA reads this switch beside the certificates, from a Secret.
apiVersion: v1
kind: Secret
metadata:
  {{- include "quayplan.metadata" (dict "root" . "suffix" "-keda") | nindent 2 }}
stringData: {tls: enable}
    {{- end }}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  {{- include "quayplan.metadata" (dict "root" .) | nindent 2 }}
spec:
  scaleTargetRef: {name: {{ $name }}}
  # Never none: events in the inbox and answers in the outbox do not show in the queue.
  minReplicaCount: {{ max 1 .Values.replicas }}
  maxReplicaCount: {{ .Values.autoscaling.maxReplicas }}
  triggers:
    - type: rabbitmq
      authenticationRef: {name: {{ $name }}}
      metadata:
        protocol: amqp
        mode: QueueLength
        queueName: "{{ .Values.settings.exchange }}.events"
        value: {{ .Values.autoscaling.eventsPerReplica | int | quote }}
{{- end }}
