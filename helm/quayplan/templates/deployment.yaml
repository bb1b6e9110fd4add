{{- $name := include "quayplan.name" . }}
{{- $postgres := .Values.database.existingSecret }}
{{- $tls := dict "broker-tls" .Values.broker.tls.existingSecret "database-tls" .Values.database.tls.existingSecret }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "quayplan.metadata" (dict "root" .) | nindent 2 }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ .Values.replicas }}
  {{- end }}
  progressDeadlineSeconds: {{ add .Values.startupSeconds 600 }}
  strategy:
    {{- if include "quayplan.alone" . }}
    type: Recreate
    {{- else }}
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
    {{- end }}
  selector:
    matchLabels:
      {{- include "quayplan.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "quayplan.selector" . | nindent 8 }}
      annotations: {{ toJson .Values.podAnnotations }}
    spec:
      automountServiceAccountToken: false
      # Or a Service named quayplan-http would set QUAYPLAN_HTTP_PORT to its address.
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds | default (include "quayplan.leastGraceSeconds" .) | int }}
      securityContext: {{ toJson .Values.podSecurityContext }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      affinity: {{ toJson .Values.affinity }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      containers:
        - name: quayplan
          image: "{{ .Values.image.repository }}:{{ .Values.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          securityContext: {{ toJson .Values.securityContext }}
          resources: {{ toJson .Values.resources }}
          env:
            {{- include "quayplan.env" . | nindent 12 }}
          ports:
            - {name: http, containerPort: 8080}
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: {{ div .Values.startupSeconds 5 }}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 8
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 8
            failureThreshold: 6
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: data, mountPath: /var/lib/quayplan}
            {{- if or .Values.pluginVolume.enabled $postgres }}
            # Read-only unless it is shared, so that no replica gets a solver that the others lack.
            - name: plugins
              mountPath: /var/lib/quayplan/plugins
              readOnly: {{ not .Values.pluginVolume.enabled }}
            {{- end }}
            {{- range $volume, $secret := $tls }}
            {{- if $secret }}
            - {name: {{ $volume }}, mountPath: /etc/quayplan/{{ $volume }}, readOnly: true}
            {{- end }}
            {{- end }}
      volumes:
        - {name: tmp, emptyDir: {}}
        - name: data
          {{- if $postgres }}
          emptyDir: {}
          {{- else }}
          persistentVolumeClaim:
            claimName: {{ .Values.dataVolume.existingClaim | default (print $name "-data") | quote }}
          {{- end }}
        {{- if .Values.pluginVolume.enabled }}
        - name: plugins
          persistentVolumeClaim:
            claimName: {{ .Values.pluginVolume.existingClaim | default (print $name "-plugins") | quote }}
        {{- else if $postgres }}
        - {name: plugins, emptyDir: {}}
        {{- end }}
        {{- range $volume, $secret := $tls }}
        {{- if $secret }}
        - name: {{ $volume }}
          # Mode 0440: PostgreSQL's client refuses a key that anyone may read.
          secret: {secretName: {{ quote $secret }}, defaultMode: 288}
        {{- end }}
        {{- end }}
