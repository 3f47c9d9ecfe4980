# Needs Kubernetes 1.30 or later, a PostgreSQL database, and the Secret that docs/deployment.md describes.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: moonyard
resources:
  - namespace.yaml
  - deployment.yaml
  - service.yaml
  - autoscaler.yaml
  - disruption-budget.yaml
  - network-policy.yaml
images:
  - name: moonyard
    newName: registry.example.com/moonyard
    newTag: 0.1.0
configMapGenerator:
  - name: moonyard
    literals:
      - MOONYARD_LISTEN=0.0.0.0:7700
      - MOONYARD_METRICS_LISTEN=0.0.0.0:7701
      - MOONYARD_LOG_FORMAT=json
