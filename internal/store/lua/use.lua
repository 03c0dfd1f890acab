-- Records when tokens were last used. A slower gateway cannot move a time back.
-- KEYS: one use record a token. ARGV: a time and an address for each.
for i, key in ipairs(KEYS) do
  local at = ARGV[2 * i - 1]
  if tonumber(at) >= (tonumber(redis.call('HGET', key, 'at') or '0')) then
    redis.call('HSET', key, 'at', at, 'address', ARGV[2 * i])
  end
end
return #KEYS
