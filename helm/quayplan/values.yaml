image:
  repository: quayplan # Build the Dockerfile, and push it where the cluster can pull it.
  tag: "" # By default the chart's appVersion.
  pullPolicy: IfNotPresent
  pullSecrets: [] # Names of Secrets.

replicas: 1 # More than one needs PostgreSQL.

broker:
  existingSecret: quayplan-broker # Holds amqp://USER:PASSWORD@HOST:PORT/VHOST, or amqps://...
  urlKey: url
  tls:
    existingSecret: "" # For a private CA or a client certificate.
    caKey: ca.crt # Empty to trust the public CAs.
    clientCertificate: false # Presents the Secret's tls.crt and tls.key.

database:
  existingSecret: "" # Holds postgresql://USER:PASSWORD@HOST/DATABASE. Without it, SQLite.
  urlKey: url
  tls:
    existingSecret: "" # With it, the server's certificate and name are verified.
    caKey: ca.crt
    clientCertificate: false

# For SQLite only. It also holds the compiled solvers, and the plugins if they have no volume.
dataVolume:
  existingClaim: ""
  storageClass: ""
  accessMode: ReadWriteOnce
  size: 5Gi

# Shared by all replicas. With PostgreSQL and no such volume, plugins cannot be installed.
pluginVolume:
  enabled: false
  existingClaim: ""
  storageClass: ""
  accessMode: ReadWriteMany
  size: 1Gi

# Any QUAYPLAN_* setting of docs/operating.md, in lower case and without the prefix,
# except the addresses, files and folders, which the chart sets.
settings:
  exchange: quayplan
  time_limit_seconds: 2
  max_time_limit_seconds: 60
  workers: 2

extraEnv: []

# A search stops by the clock, so give each worker a core: less CPU means worse plans.
resources:
  requests: {cpu: "2", memory: 1Gi}
  limits: {memory: 5Gi}

startupSeconds: 600 # The time allowed for compiling the solvers.
terminationGracePeriodSeconds: 0 # 0 means twice the longest time limit, plus 30.

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}

serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}

prometheusRule:
  enabled: false
  slowSolveSeconds: 10 # Keep it above the usual time limit.
  labels: {}

dashboard:
  enabled: false
  labels: {grafana_dashboard: "1"} # What Grafana's sidecar looks for.

podDisruptionBudget:
  enabled: false
  maxUnavailable: 1

networkPolicy:
  enabled: false
  from: [] # Peers that may reach the HTTP port, such as Prometheus. By default, this namespace.
  to: [] # Peers that are the broker and the database. By default, any.
  ports: [5671, 5672, 5432] # Theirs. DNS is always allowed.

# Needs KEDA and PostgreSQL. `replicas` is then the least number.
autoscaling:
  enabled: false
  maxReplicas: 4
  eventsPerReplica: 20
