---@meta _

---The run's input, which the script also gets as `...`.
---@type any
input = nil
