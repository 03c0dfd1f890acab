# Turns the objects that the API server holds into ones that podman can play.
# Podman 4.3 has no Services, StatefulSets or projected volumes, and cannot read
# variables from a Secret, so Secrets become ConfigMaps.
.items as $all
| def data($kind; $name): $all[] | select(.kind == $kind and .metadata.name == $name) | .data;
  def secret(name): data("Secret"; name) | map_values(@base64d);
  def configMap(name; data): {kind: "ConfigMap", apiVersion: "v1", metadata: {name: name}, data: data};
  def flattened:
    configMap("projected-" + .name; [.projected.sources[] | data("ConfigMap"; .configMap.name), secret(.secret.name)] | add);
  def playable:
    if .projected then {name, configMap: {name: ("projected-" + .name)}} else . end;

  ($all[] | select(.kind == "ConfigMap")),
  ($all[] | select(.kind == "Secret") | configMap(.metadata.name; secret(.metadata.name))),
  ($all[] | select(.spec.template) | . as $workload | .spec.template
    | .metadata.labels as $labels
    | (.spec.volumes[]? | select(.projected) | flattened),
      {
        kind: "Pod", apiVersion: "v1",
        # Podman's DNS knows a pod by its name, so the pod takes that of its Service.
        metadata: {
          name: (first($all[] | select(.kind == "Service") | select(.spec.selector as $wanted | $labels | contains($wanted))).metadata.name
            // $workload.metadata.name),
          labels: $labels
        },
        spec: (.spec | (.containers[].envFrom[]? | select(.secretRef)) |= {configMapRef: .secretRef} | .volumes = [
          (.volumes[]? | playable),
          ($workload.spec.volumeClaimTemplates[]?.metadata | {name, persistentVolumeClaim: {claimName: (.name + "-" + $workload.metadata.name)}})
        ])
      })
