-- Stands in for two functions that Luau's conformance tests get from their C++ harness.

-- Without a native code generator, every function is as native as it can be.
function is_native_if_supported(): boolean
  return true
end

function cYieldingIterator(last: number, index: number): (number?, number?)
  if index >= last then
    return nil, nil
  end
  coroutine.yield(index + 1)
  return index + 1, index + 1
end
