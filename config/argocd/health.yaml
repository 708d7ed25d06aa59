# Health checks for Argo CD: a patch for its ConfigMap argocd-cm.
data:
  resource.customizations.health.ringstore.io_RingStore: |
    if obj.status == nil or obj.status.conditions == nil or obj.status.observedGeneration ~= obj.metadata.generation then
      return {status = "Progressing", message = "The operator has not reported on this spec."}
    end
    local holds, ready = {}, {}
    for _, condition in ipairs(obj.status.conditions) do
      holds[condition.type] = condition.status == "True"
      if condition.type == "Ready" then
        ready = condition
      end
    end
    -- These pass by themselves. A rolling update has one member down at a time.
    local passing = {Forming = true, Updating = true, Withdrawing = true, AwaitingRestore = true}
    local working = holds.Available and (holds.Repairing or holds.Progressing)
    local status = "Degraded"
    if holds.Ready then
      status = "Healthy"
    elseif not holds.DataLoss and (working or passing[ready.reason]) then
      status = "Progressing"
    end
    return {status = status, message = ready.message}
  resource.customizations.health.ringstore.io_RingBucket: &granted |
    if obj.status == nil or obj.status.conditions == nil or obj.status.observedGeneration ~= obj.metadata.generation then
      return {status = "Progressing", message = "The operator has not reported on this spec."}
    end
    local ready = {}
    for _, condition in ipairs(obj.status.conditions) do
      if condition.type == "Ready" then
        ready = condition
      end
    end
    -- A bucket or a user that is synced with its ring waits for that. The ring's own health says if it is stuck.
    local passing = {RingNotFound = true, RingUnavailable = true, AwaitingRestore = true}
    local status = "Degraded"
    if ready.status == "True" then
      status = "Healthy"
    elseif passing[ready.reason] then
      status = "Progressing"
    end
    return {status = status, message = ready.message}
  resource.customizations.health.ringstore.io_RingUser: *granted
