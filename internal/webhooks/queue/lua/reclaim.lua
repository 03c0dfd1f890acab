-- Removes one relay and puts back the deliveries that it held.
-- ARGV: the milliseconds of silence after which a relay is dead, and the name
-- of a relay that is leaving (or nothing, to pick a dead one).
-- Answers the relay's name and how many deliveries it held, or nothing.
local deadBefore, relay = now - tonumber(argument()), argument()
if relay == '' then
  relay = redis.call('ZRANGEBYSCORE', prefix .. 'relays', '-inf', integer(deadBefore), 'LIMIT', 0, 1)[1]
  if not relay then return {} end
end

local flight = prefix .. 'flight:' .. relay
local held = redis.call('HGETALL', flight)
redis.call('DEL', flight)
redis.call('ZREM', prefix .. 'relays', relay)
for i = 1, #held, 2 do
  local s = state(string.match(held[i], '^%S+'))
  if s then putBack(s, held[i + 1], 0) end
end
saveAll()
return { relay, #held / 2 }
