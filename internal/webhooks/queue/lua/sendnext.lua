-- Puts a delivery at the front of its subscription's line. If it is among those
-- that finally failed, or waits for a retry, this takes the place of that.
-- ARGV: the subscription, the delivery, the most retries that there can be.
local s, delivery = state(argument()), argument()
if not s then return {} end
if redis.call('ZREM', prefix .. 'failed:' .. s.id, delivery) == 1 then forgetFailure(s, delivery) end
for attempts = 1, s.due > 0 and tonumber(argument()) or 0 do
  local retry = withAttempts(delivery, function() return attempts end)
  if redis.call('ZREM', prefix .. 'due:' .. s.id, retry) == 1 then s.due, s.bytes = s.due - 1, s.bytes - #retry end
end
if redis.call('ZADD', prefix .. 'due:' .. s.id, 0, delivery) == 1 then
  s.due, s.bytes = s.due + 1, s.bytes + #delivery
end
saveAll()
return {}
