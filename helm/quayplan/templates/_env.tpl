{{- define "quayplan.env" -}}
- {name: QUAYPLAN_HTTP_HOST, value: 0.0.0.0}
- {name: QUAYPLAN_HTTP_PORT, value: "8080"}
- {name: QUAYPLAN_CACHE_DIR, value: /var/lib/quayplan/cache}
- {name: QUAYPLAN_PLUGIN_DIR, value: /var/lib/quayplan/plugins}
{{- range $name, $value := .Values.settings }}
- name: QUAYPLAN_{{ upper $name }}
  {{- /* toJson, or a large number would be written as 1e+06. */}}
  value: {{ kindIs "string" $value | ternary $value (toJson $value) | quote }}
{{- end }}

{{- with .Values.broker }}
- name: QUAYPLAN_AMQP_URL
  valueFrom:
    secretKeyRef: {name: {{ quote .existingSecret }}, key: {{ quote .urlKey }}}
{{- if and .tls.existingSecret .tls.caKey }}
- {name: QUAYPLAN_AMQP_CA_FILE, value: /etc/quayplan/broker-tls/{{ .tls.caKey }}}
{{- end }}
{{- if .tls.clientCertificate }}
- {name: QUAYPLAN_AMQP_CERT_FILE, value: /etc/quayplan/broker-tls/tls.crt}
- {name: QUAYPLAN_AMQP_KEY_FILE, value: /etc/quayplan/broker-tls/tls.key}
{{- end }}
{{- end }}

{{- with .Values.database }}
- name: QUAYPLAN_DATABASE_URL
{{- if .existingSecret }}
  valueFrom:
    secretKeyRef: {name: {{ quote .existingSecret }}, key: {{ quote .urlKey }}}
{{- else }}
  value: sqlite:////var/lib/quayplan/quayplan.db
{{- end }}
{{- if .tls.existingSecret }}
- {name: PGSSLMODE, value: verify-full}
- name: PGSSLROOTCERT
  value: {{ empty .tls.caKey | ternary "/etc/ssl/certs/ca-certificates.crt" (print "/etc/quayplan/database-tls/" .tls.caKey) }}
{{- end }}
{{- if .tls.clientCertificate }}
- {name: PGSSLCERT, value: /etc/quayplan/database-tls/tls.crt}
- {name: PGSSLKEY, value: /etc/quayplan/database-tls/tls.key}
{{- end }}
{{- end }}

{{- with .Values.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end }}
