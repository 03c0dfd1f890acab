-- Drops what subscriptions logged, and what finally failed, before a time.
-- ARGV: that time, then the subscriptions.
-- Answers 1 if it stopped early to let others at Redis, and else 0.
local before, budget = argument(), 2000
for i = 2, #ARGV do
  local key = prefix .. 'failed:' .. ARGV[i]
  redis.call('XTRIM', prefix .. 'log:' .. ARGV[i], 'MINID', before)
  local old = redis.call('ZRANGEBYSCORE', key, '-inf', '(' .. before, 'LIMIT', 0, budget)
  local s = #old > 0 and state(ARGV[i])
  if s then
    redis.call('ZREM', key, unpack(old))
    for _, delivery in ipairs(old) do forgetFailure(s, delivery) end
    budget = budget - #old
    if budget == 0 then break end
  end
end
saveAll()
return { budget == 0 and 1 or 0 }
