apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: moonyard
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: moonyard
  policyTypes: [Ingress, Egress]
  ingress:
    # The API, from namespaces that are labelled as its clients, such as the ingress controller's.
    - from:
        - namespaceSelector:
            matchLabels:
              moonyard-client: "true"
      ports:
        - port: api
    # Metrics name tenants, and this port asks for no token.
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - port: metrics
  egress:
    - to:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: kube-system
      ports:
        - port: 53
          protocol: UDP
        - port: 53
          protocol: TCP
    # PostgreSQL, wherever it is. Add a `to` that names yours.
    - ports:
        - port: 5432
    # Scripts' HTTP calls, to public addresses only: a second fence behind the server's own.
    - to:
        - ipBlock:
            cidr: 0.0.0.0/0
            except: [10.0.0.0/8, 100.64.0.0/10, 169.254.0.0/16, 172.16.0.0/12, 192.168.0.0/16]
      ports:
        - port: 80
        - port: 443
