apiVersion: 1
providers:
  - name: quayplan
    type: file
    options:
      path: /etc/grafana/dashboards
