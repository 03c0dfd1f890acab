-- Moves some of a subscription's failed deliveries to the end of its queue,
-- oldest first. ARGV: the subscription, and the first and last time of failure.
-- Answers how many it moved, and the count of deliveries taken from the queue
-- at which they will all have been sent.
local s = state(argument())
if not s then return { 0, 0 } end
local key = prefix .. 'failed:' .. s.id
local failed = redis.call('ZRANGEBYSCORE', key, argument(), argument(), 'LIMIT', 0, 100)
if #failed > 0 then
  redis.call('ZREM', key, unpack(failed))
  redis.call('RPUSH', prefix .. 'queue:' .. s.id, unpack(failed))
end
for _, delivery in ipairs(failed) do
  forgetFailure(s, delivery)
  s.queued, s.bytes = s.queued + 1, s.bytes + #delivery
end
saveAll()
return { #failed, s.taken + s.queued }
