-- Puts a delivery at the front of its subscription's line. If it is among those
-- that finally failed, it leaves them. ARGV: the subscription, the delivery.
local s, delivery = state(argument()), argument()
if not s then return {} end
if redis.call('ZREM', prefix .. 'failed:' .. s.id, delivery) == 1 then forgetFailure(s, delivery) end
if redis.call('ZADD', prefix .. 'due:' .. s.id, 0, delivery) == 1 then
  s.due, s.bytes = s.due + 1, s.bytes + #delivery
end
saveAll()
return {}
