apiVersion: v1
kind: Service
metadata:
  {{- include "quayplan.metadata" (dict "root" .) | nindent 2 }}
spec:
  selector:
    {{- include "quayplan.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 8080, targetPort: http}
